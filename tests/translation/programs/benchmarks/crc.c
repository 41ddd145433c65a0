/* CRC-32, bit by bit to make the table and then byte by byte. */
#include "random.h"

enum { LENGTH = 4096 };
uint32_t table[256];
uint8_t message[LENGTH];

uint32_t crc32(uint32_t crc, const uint8_t *bytes, int length) {
    crc = ~crc;
    while (length--)
        crc = table[(crc ^ *bytes++) & 0xFF] ^ crc >> 8;
    return ~crc;
}

uint32_t program(void) {
    for (uint32_t i = 0; i < 256; i++) {
        uint32_t entry = i;
        for (int bit = 0; bit < 8; bit++)
            entry = entry & 1 ? entry >> 1 ^ 0xEDB88320 : entry >> 1;
        table[i] = entry;
    }
    for (int i = 0; i < LENGTH; i++)
        message[i] = random_word();
    uint32_t crc = 0;
    for (int pass = 0; pass < 4; pass++)
        crc = crc32(crc, message, LENGTH);
    return crc;
}
