/* Streams of tokens. Stream 0 holds the ints 0 to 9, three to a token; 1 has room for four tokens. */
#include "check.h"
#include <limits.h>

static ebsp_stream stream;

static void check_next(int preload, int first, int bytes) {
    int *token;
    CHECK(bsp_stream_move_down(&stream, (void **)&token, preload) == bytes);
    CHECK(bytes == 0 || (token[0] == first && token[bytes / 4 - 1] == first + bytes / 4 - 1));
}

static void read_and_seek(void) {
    check_next(1, 0, 12);
    check_next(0, 3, 12);
    check_next(1, 6, 12);
    bsp_stream_seek(&stream, -2);
    check_next(1, 3, 12);
    bsp_stream_seek(&stream, INT_MAX);
    check_next(1, 0, 0);
    bsp_stream_seek(&stream, -1);
    check_next(1, 9, 4);
    check_next(0, 0, 0);
    bsp_stream_seek(&stream, INT_MIN);
    check_next(0, 0, 12);
}

static void write_and_fail(void) {
    static const char text[] = "abcdefghijklmnopq";
    CHECK(bsp_stream_open(&stream, 1) == 16);
    CHECK(bsp_stream_move_up(&stream, text, 17, 1) == 0);
    CHECK(bsp_stream_move_up(&stream, text, 16, 0) == 16);
    CHECK(bsp_stream_move_up(&stream, text + 1, 3, 1) == 3);
    CHECK(bsp_stream_move_up(&stream, text, 1, 1) == 1);
    CHECK(bsp_stream_move_up(&stream, text + 8, 8, 0) == 8);
    CHECK(bsp_stream_move_up(&stream, text, 16, 1) == 0);
    bsp_stream_close(&stream);
}

/* Stream 2 has 12 MB, and its tokens start with their index. */
static void seek_far(void) {
    int *token;
    CHECK(bsp_stream_open(&stream, 2) == 128);
    ebsp_raw_time();
    bsp_stream_seek(&stream, 90000);
    CHECK(ebsp_raw_time() < 5000);
    CHECK(bsp_stream_move_down(&stream, (void **)&token, 0) == 128 && *token == 90000);
    bsp_stream_close(&stream);
}

int main(void) {
    bsp_begin();
    CHECK(bsp_stream_open(&stream, 3) == 0 && bsp_stream_open(&stream, -1) == 0);
    for (int turn = 0; turn < bsp_nprocs(); turn++) {
        if (turn == bsp_pid())
            CHECK(bsp_stream_open(&stream, 0) == 12);
        ebsp_barrier();
        if (turn != bsp_pid()) {
            CHECK(bsp_stream_open(&stream, 0) == 0);
            check_next(0, 0, 0);
        }
        ebsp_barrier();
        if (turn == bsp_pid()) {
            read_and_seek();
            bsp_stream_close(&stream);
        }
        ebsp_barrier();
    }
    if (bsp_pid() == 1) {
        write_and_fail();
        seek_far();
    }
    bsp_end();
}
