/* Quicksort that leaves short runs to an insertion sort. */
#include "random.h"

enum { N = 2048, SHORT_RUN = 8 };
int32_t keys[N];

void partition_all(int32_t *x, int low, int high) {
    while (high - low > SHORT_RUN) {
        int32_t pivot = x[(low + high) >> 1];
        int i = low, j = high;
        while (i <= j) {
            while (x[i] < pivot)
                i++;
            while (x[j] > pivot)
                j--;
            if (i <= j) {
                int32_t swapped = x[i];
                x[i++] = x[j];
                x[j--] = swapped;
            }
        }
        partition_all(x, low, j);
        low = i;
    }
}

void insertion_sort(int32_t *x, int n) {
    for (int i = 1; i < n; i++) {
        int32_t key = x[i];
        int j = i;
        for (; j > 0 && x[j - 1] > key; j--)
            x[j] = x[j - 1];
        x[j] = key;
    }
}

uint32_t program(void) {
    for (int i = 0; i < N; i++)
        keys[i] = random_word();
    partition_all(keys, 0, N - 1);
    insertion_sort(keys, N);
    uint32_t checksum = 0;
    for (int i = 0; i < N; i++)
        checksum = mix(checksum, keys[i]);
    return checksum;
}
