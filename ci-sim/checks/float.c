/* Float work for the speed benchmark: heat spreading over a plate, with no C library.
 * Define ROUNDS. */

#include "exit.h"

enum { SIDE = 48 };

static float plates[2][SIDE][SIDE];

static void spread(float (*restrict next)[SIDE], float (*restrict last)[SIDE])
{
    for (int y = 1; y < SIDE - 1; y++) {
        for (int x = 1; x < SIDE - 1; x++) {
            float around = last[y - 1][x] + last[y + 1][x] + last[y][x - 1] + last[y][x + 1];
            next[y][x] = 0.2f * last[y][x] + 0.2f * around;
        }
    }
}

void _start(void)
{
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x < SIDE; x++)
            plates[0][y][x] = plates[1][y][x] = y == 0 ? 100.0f : 1.0f;
    for (int round = 0; round < ROUNDS; round++)
        spread(plates[~round & 1], plates[round & 1]);
    float near_the_top = plates[0][1][SIDE / 2];
    exit_with(!(near_the_top > 80.0f && near_the_top < 100.0f));
}
