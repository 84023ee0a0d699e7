#include "daemon/config/token.h"

#include <nettle/base16.h>
#include <nettle/memops.h>
#include <nettle/sha2.h>
#include <string.h>
#include <unistd.h>

const char *const role_names[ROLE_COUNT + 1] = {"viewer", "operator", "engineer", NULL};

static void hash_secret(const char *secret, uint8_t hash[TOKEN_HASH_SIZE])
{
    struct sha256_ctx context;
    sha256_init(&context);
    sha256_update(&context, strlen(secret), (const uint8_t *)secret);
    sha256_digest(&context, TOKEN_HASH_SIZE, hash);
}

const struct token *token_find(const struct token *tokens, int count, const char *secret)
{
    uint8_t hash[TOKEN_HASH_SIZE];
    hash_secret(secret, hash);
    const struct token *found = NULL;
    for (int i = 0; i < count; i++)
        if (memeql_sec(tokens[i].sha256, hash, sizeof hash))
            found = &tokens[i];
    return *secret ? found : NULL;
}

static void spell_hex(char out[TOKEN_HEX_SIZE], const uint8_t bytes[TOKEN_HASH_SIZE])
{
    base16_encode_update(out, TOKEN_HASH_SIZE, bytes);
    out[TOKEN_HEX_SIZE - 1] = '\0';
}

bool token_generate(char secret[TOKEN_HEX_SIZE], char sha256[TOKEN_HEX_SIZE], struct error *error)
{
    uint8_t bytes[TOKEN_HASH_SIZE];
    if (getentropy(bytes, sizeof bytes) != 0)
        return error_errno(error, ERROR_SYSTEM, "cannot get random bytes");
    spell_hex(secret, bytes);
    hash_secret(secret, bytes);
    spell_hex(sha256, bytes);
    return true;
}
