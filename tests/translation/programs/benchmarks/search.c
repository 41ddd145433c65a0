/* Counts words in a text, by Horspool's method and by plain comparison. */
#include "random.h"

enum { LENGTH = 4096 };
unsigned char text[LENGTH + 1];
const char *words[] = {"abc", "dada", "cabbad", "bd", "acdcabba"};

int count_plainly(const unsigned char *haystack, const unsigned char *word) {
    int count = 0;
    for (; *haystack; haystack++) {
        int i = 0;
        while (word[i] && word[i] == haystack[i])
            i++;
        count += !word[i];
    }
    return count;
}

int count_by_skipping(const unsigned char *haystack, int size, const unsigned char *word) {
    unsigned char skip[256];
    int length = 0, count = 0;
    while (word[length])
        length++;
    for (int i = 0; i < 256; i++)
        skip[i] = length;
    for (int i = 0; i < length - 1; i++)
        skip[word[i]] = length - 1 - i;
    for (int at = 0; at + length <= size; at += skip[haystack[at + length - 1]]) {
        int i = length - 1;
        while (i >= 0 && haystack[at + i] == word[i])
            i--;
        count += i < 0;
    }
    return count;
}

uint32_t program(void) {
    for (int i = 0; i < LENGTH; i++)
        text[i] = 'a' + (random_word() >> 30);
    uint32_t checksum = 0;
    for (unsigned i = 0; i < sizeof words / sizeof *words; i++) {
        const unsigned char *word = (const unsigned char *)words[i];
        checksum = mix(checksum, count_plainly(text, word));
        checksum = mix(checksum, count_by_skipping(text, LENGTH, word));
    }
    return checksum;
}
