/* The host of each test kernel: `host NAME CORES [TEXT]` runs NAME.srec, which finds NAME.elf. */
#include <assert.h>
#include <e-hal.h>
#include <host_bsp.h>
#include <string.h>

static int cores, syncs, ends;

static void messages(void) {
    int size = sizeof(int);
    ebsp_set_tagsize(&size);
    assert(size == 0 && ebsp_get_tagsize() == sizeof(int));
    for (int pid = 0; pid < cores; pid++) {
        int tag = 10 + pid, payload[2] = {1000 + pid, 0};
        ebsp_send_down(pid, &tag, payload, sizeof payload);
        ebsp_send_down(pid, &tag, "", 1);
    }
    assert(ebsp_spmd());

    int packets, bytes, status;
    short tag, *tag_in_place;
    char *text;
    ebsp_qsize(&packets, &bytes);
    assert(ebsp_get_tagsize() == sizeof tag && packets == 2 * cores && bytes == 12 * cores);
    for (int pid = 0; pid < cores; pid++) {
        int payload[2] = {-1, -1};
        ebsp_get_tag(&status, &tag);
        ebsp_move(payload, pid ? sizeof payload : sizeof *payload);
        assert(status == 8 && tag == pid && payload[0] == pid && payload[1] == (pid ? cores : -1));
        assert(ebsp_hpmove((void **)&tag_in_place, (void **)&text) == 4);
        assert(*tag_in_place == pid && !strcmp(text, "abc"));
    }
    ebsp_get_tag(&status, &tag);
    ebsp_qsize(&packets, &bytes);
    assert(status == -1 && packets == 0 && ebsp_hpmove((void **)&tag_in_place, (void **)&text) == -1);
}

static const char *check_token(const char *at, int previous, const char *text) {
    int header[2], size = strlen(text);
    memcpy(header, at, sizeof header);
    assert(header[0] == previous && header[1] == size && !memcmp(at + sizeof header, text, size));
    return at + sizeof header + size;
}

static void tokens(void) {
    int numbers[10] = {0, 1, 2, 3, -1, 5, 6, 7, 8, 9};
    int *input = bsp_stream_create(sizeof numbers, 12, numbers);
    assert(input[0] == 0 && input[1] == 12 && input[5] == 12 && input[6] == 12 && input[8] == -1);
    input[8] = 4;
    const char *output = bsp_stream_create(64, 16, NULL);
    static int large[100000][32];
    large[90000][0] = 90000;
    bsp_stream_create(sizeof large, sizeof *large, large);
    assert(ebsp_spmd());

    output = check_token(output, 0, "abcdefghijklmnop");
    output = check_token(output, 16, "bcd");
    output = check_token(output, 3, "a");
    output = check_token(output, 1, "ijklmnop");
    check_token(output, 8, "");
    assert(input[8] == 4 && input[16] == 4 && input[17] == 9 && input[18] == 4 && input[19] == 0);

    input[1] = 13;
    assert(!ebsp_spmd());
}

static void chunks(void) {
    int *results[64];
    for (int pid = 0; pid < cores; pid++) {
        int numbers[9];
        for (int i = 0; i < 9; i++)
            numbers[i] = 100 * pid + i;
        ebsp_create_down_stream(numbers, pid, sizeof numbers, 8);
        results[pid] = ebsp_create_up_stream(pid, 10 * sizeof(int), 12);
    }
    ebsp_create_down_stream("four", 1, 4, 4);
    bsp_stream_create(10, 5, NULL);
    for (int run = 0; run < 2; run++) {
        assert(ebsp_spmd());
        for (int pid = 0; pid < cores; pid++) {
            for (int i = 0; i < 10; i++)
                assert(results[pid][i] == 100 * pid + i);
            memset(results[pid], 0, 10 * sizeof(int));
        }
    }
}

static void add_one(void) {
    for (int pid = 0, word; pid < cores; pid++) {
        assert(ebsp_read(pid, 0x6000, &word, sizeof word));
        word++;
        assert(ebsp_write(pid, &word, 0x6000, sizeof word));
    }
    assert(!ebsp_spmd() && !bsp_end());
    syncs++;
}

static void note_end(void) { ends++; }

static void mailbox(void) {
    ebsp_set_sync_callback(add_one);
    ebsp_set_end_callback(note_end);
    for (int run = 1; run <= 2; run++) {
        for (int pid = 0; pid < cores; pid++)
            assert(ebsp_write(pid, &pid, 0x6000, sizeof pid));
        assert(ebsp_spmd() && syncs == 2 * run && ends == run);
        for (int pid = 0, word; pid < cores; pid++)
            assert(ebsp_read(pid, 0x6000, &word, sizeof word) && word == 8 * pid + 6);
    }

    int word;
    assert(!ebsp_read(cores, 0, &word, 4) && !ebsp_read(0, 0x7FFE, &word, 4));
    assert(!ebsp_read(0, -4, &word, 4) && !ebsp_write(0, NULL, 0x6000, 4));
    assert(!ebsp_write(0, &word, 0x6000, -1) && !bsp_begin(1));
    assert(!bsp_stream_create(8, 0, NULL) && !ebsp_spmd());
    ebsp_send_down(-1, NULL, &word, 4);
    assert(!ebsp_spmd() && ends == 2);
}

int main(int argc, char **argv) {
    char file[64];
    snprintf(file, sizeof file, "%s.srec", argv[1]);
    cores = atoi(argv[2]);
    if (!strcmp(argv[1], "mailbox")) {
        assert(!bsp_begin(1) && !ebsp_spmd() && !bsp_end() && !bsp_init("absent.elf", argc, argv));
        assert(bsp_init(file, argc, argv) && !bsp_begin(0) && !bsp_begin(17) && bsp_end());
    }
    assert(bsp_init(file, argc, argv) && bsp_nprocs() >= 16);
    assert(bsp_begin(cores) && bsp_nprocs() == cores);
    for (int pid = 0; argc > 3 && pid < cores; pid++)
        ebsp_send_down(pid, NULL, argv[3], strlen(argv[3]) + 1);

    if (!strcmp(argv[1], "messages"))
        messages();
    else if (!strcmp(argv[1], "tokens"))
        tokens();
    else if (!strcmp(argv[1], "chunks"))
        chunks();
    else if (!strcmp(argv[1], "mailbox"))
        mailbox();
    else if (!ebsp_spmd())
        return 3;
    return !bsp_end();
}
