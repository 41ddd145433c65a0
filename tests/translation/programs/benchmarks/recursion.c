/* Many short calls: eight queens and Takeuchi's function. */
#include "random.h"

int queens(uint32_t all, uint32_t columns, uint32_t rising, uint32_t falling) {
    if (columns == all)
        return 1;
    int count = 0;
    for (uint32_t open = all & ~(columns | rising | falling); open; open &= open - 1) {
        uint32_t bit = open & -open;
        count += queens(all, columns | bit, (rising | bit) << 1, (falling | bit) >> 1);
    }
    return count;
}

int takeuchi(int x, int y, int z) {
    if (y >= x)
        return z;
    return takeuchi(takeuchi(x - 1, y, z), takeuchi(y - 1, z, x), takeuchi(z - 1, x, y));
}

int board = 0xFF, depth = 5;

uint32_t program(void) {
    return mix(queens(board, 0, 0, 0), takeuchi(3 * depth, 2 * depth, depth));
}
