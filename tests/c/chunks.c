/* Chunk streams. Each core's 0 holds nine ints from 100 * pid, two to a chunk, and 1 goes up. Only
 * core 1 has a third. A stream of tokens keeps its own id 0 among them. */
#include "check.h"

static int *check_next(int prealloc, int first, int bytes) {
    int *chunk;
    CHECK(ebsp_move_chunk_down((void **)&chunk, 0, prealloc) == bytes);
    CHECK(bytes == 0 || chunk[0] == 100 * bsp_pid() + first);
    return chunk;
}

static void down(void) {
    void *buffer;
    CHECK(ebsp_open_down_stream(&buffer, 0) == 8);
    CHECK(check_next(0, 0, 8) == buffer && check_next(0, 2, 8) == buffer);
    ebsp_move_down_cursor(0, -1);
    check_next(1, 2, 8);
    ebsp_move_down_cursor(0, -3);
    check_next(1, 0, 8);
    check_next(0, 2, 8);
    ebsp_move_down_cursor(0, 2);
    check_next(1, 8, 4);
    check_next(1, 0, 0);
    ebsp_move_down_cursor(0, -1);
    check_next(0, 8, 4);
    ebsp_reset_down_cursor(0);
    check_next(1, 0, 8);
    ebsp_close_down_stream(0);
    CHECK(ebsp_move_chunk_down(&buffer, 0, 0) == 0);
}

static void up(void) {
    int *chunk, next = 100 * bsp_pid();
    CHECK(ebsp_open_up_stream((void **)&chunk, 1) == 12);
    static const int counts[] = {3, 1, 2, 3, 1};
    for (int round = 0; round < 5; round++) {
        int *filled = chunk, prealloc = round >= 2;
        for (int i = 0; i < counts[round]; i++)
            chunk[i] = next++;
        if (counts[round] != 3)
            ebsp_set_up_chunk_size(1, counts[round] * sizeof(int));
        CHECK(ebsp_move_chunk_up((void **)&chunk, 1, prealloc) == 12);
        CHECK((chunk != filled) == prealloc);
    }
    ebsp_close_up_stream(1);
}

int main(void) {
    bsp_begin();
    down();
    up();
    void *buffer;
    CHECK(ebsp_open_down_stream(&buffer, 2) == (bsp_pid() == 1 ? 4 : 0));
    CHECK(ebsp_open_down_stream(&buffer, 3) == 0);
    ebsp_stream tokens;
    CHECK(bsp_pid() != 0 || bsp_stream_open(&tokens, 0) == 5);
    bsp_end();
}
