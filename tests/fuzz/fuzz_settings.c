/* A settings file, from its raw bytes on. */
#include "daemon/config/settings.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

static void require_sound_fixture(const struct fixture_settings *fixture)
{
    REQUIRE(fixture->name[0] != '\0' && fuzz_is_printable(fixture->name));
    REQUIRE(fixture->sensor_count >= 1 && fixture->sensor_count <= SENSORS_MAX);
    REQUIRE(!fixture->hands_free || fixture->pins.of[SIGNAL_PRESENT].wired);
    unsigned taken = 0x7; /* the I2C bus */
    for (int i = 0; i < SIGNAL_COUNT; i++) {
        struct pin pin = fixture->pins.of[i];
        if (!pin.wired)
            continue;
        REQUIRE(pin.number >= 0 && pin.number < 16 && !(taken & 1U << pin.number));
        taken |= 1U << pin.number;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct text_buffer text = fuzz_text(data, size);
    struct error error = {0};
    struct settings *settings = NULL;
    if (encoding_to_utf8(&text, &error))
        settings = settings_parse(text.bytes, text.length, "/etc/vcomd", &error);
    free(text.bytes);
    if (!settings) {
        fuzz_require_refusal(&error);
        return 0;
    }
    REQUIRE(settings->listen.is_loopback || settings->token_count > 0);
    REQUIRE(settings->database[0] == '/' && settings->recipes[0] == '/');
    REQUIRE(settings->fixture_count >= 1 && settings->fixture_count <= FIXTURES_MAX);
    for (int i = 0; i < settings->fixture_count; i++)
        require_sound_fixture(&settings->fixtures[i]);
    settings_free(settings);
    return 0;
}
