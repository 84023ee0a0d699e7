/* Access tokens and their roles. The station keeps only their hashes. Thread-safe. */
#pragma once

#include "common/error.h"

enum {
    TOKEN_NAME_SIZE = 65,
    TOKEN_HASH_SIZE = 32,
    TOKEN_HEX_SIZE = 2 * TOKEN_HASH_SIZE + 1
};

/* Each role may do all that those before it may. */
enum role {
    ROLE_VIEWER,
    ROLE_OPERATOR,
    ROLE_ENGINEER,
    ROLE_COUNT
};

/* In the order of the enum, ended by NULL. */
extern const char *const role_names[ROLE_COUNT + 1];

struct token {
    char name[TOKEN_NAME_SIZE];
    enum role role;
    uint8_t sha256[TOKEN_HASH_SIZE];
};

/* The entry for a presented token, or NULL. The time taken tells nothing about the hashes. */
const struct token *token_find(const struct token *tokens, int count, const char *secret);

/* Makes a token from the kernel's random source. Both outputs are hexadecimal. */
MUST_CHECK bool token_generate(char secret[TOKEN_HEX_SIZE], char sha256[TOKEN_HEX_SIZE],
                               struct error *error);
