/* Messages from the host, between cores and to the host. */
#include "check.h"

static void check_queue(int packets, int bytes) {
    int actual_packets = -1, actual_bytes = -1;
    bsp_qsize(&actual_packets, &actual_bytes);
    CHECK(actual_packets == packets && actual_bytes == bytes);
}

static void the_hosts_messages_last_until_the_first_sync(void) {
    int status, tag, payload[2] = {0, -1};
    CHECK(ebsp_get_tagsize() == sizeof tag);
    check_queue(2, 9);
    bsp_get_tag(&status, &tag);
    CHECK(status == 8 && tag == 10 + bsp_pid());
    bsp_move(payload, sizeof *payload);
    CHECK(payload[0] == 1000 + bsp_pid() && payload[1] == -1);
    check_queue(1, 1);
    bsp_sync();
    check_queue(0, 0);
}

static void the_tag_size_changes_at_the_sync(void) {
    int size = sizeof(short);
    bsp_set_tagsize(&size);
    CHECK(size == sizeof(int) && ebsp_get_tagsize() == sizeof(int));
    bsp_sync();
    CHECK(ebsp_get_tagsize() == sizeof(short));
}

static void messages_are_copied_and_last_one_superstep(void) {
    for (short tag = 0; tag < 300; tag++) {
        int payload = 1000 * bsp_pid() + tag;
        bsp_send(NEXT, &tag, &payload, sizeof payload);
    }
    check_queue(0, 0);
    bsp_sync();
    check_queue(300, 1200);
    for (int i = 0; i < 299; i++) {
        short *tag;
        int *payload;
        CHECK(bsp_hpmove((void **)&tag, (void **)&payload) == sizeof *payload);
        CHECK(*tag == i && *payload == 1000 * PREVIOUS + i);
    }
    bsp_sync();
    void *unused;
    int status;
    bsp_get_tag(&status, &unused);
    CHECK(status == -1 && bsp_hpmove(&unused, &unused) == -1);
}

int main(void) {
    bsp_begin();
    the_hosts_messages_last_until_the_first_sync();
    the_tag_size_changes_at_the_sync();
    messages_are_copied_and_last_one_superstep();
    short tag = bsp_pid();
    int payload[2] = {bsp_pid(), bsp_nprocs()};
    ebsp_send_up(&tag, payload, sizeof payload);
    ebsp_send_up(&tag, "abc", 4);
    bsp_end();
}
