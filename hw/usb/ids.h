/* The USB identities of the supported devices. */
#pragma once

enum {
    FT232H_VENDOR = 0x0403,
    FT232H_PRODUCT = 0x6014,
    PM103_VENDOR = 0x1313,
    PM103_PRODUCT = 0x807A, /* its sibling meters have other ids, and other block formats */
    CA410_VENDOR = 0x132B,
    CA410_PRODUCT = 0x210D, /* shared with other Konica Minolta instruments */
};
