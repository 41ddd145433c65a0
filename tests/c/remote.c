/* Registration, puts and gets. */
#include "check.h"

static int value, cells[40];

static void puts_copy_now_and_write_at_the_sync(void) {
    int source = 100 + bsp_pid();
    value = -1;
    bsp_put(NEXT, &source, &value, 0, sizeof source);
    bsp_put(bsp_pid(), &source, cells, 8, sizeof source);
    source = 0;
    ebsp_barrier();
    CHECK(value == -1 && cells[2] == 0);
    bsp_sync();
    CHECK(value == 100 + PREVIOUS && cells[2] == 100 + bsp_pid());
}

static void gets_read_at_the_sync_before_puts_write(void) {
    int got = -1, sent = 7;
    bsp_get(NEXT, &value, 0, &got, sizeof got);
    bsp_put(NEXT, &sent, &value, 0, sizeof sent);
    value = 200 + bsp_pid();
    CHECK(got == -1);
    bsp_sync();
    CHECK(got == 200 + NEXT && value == 7);
}

static void gets_can_swap(void) {
    value = bsp_pid();
    bsp_get(bsp_nprocs() - 1 - bsp_pid(), &value, 0, &value, sizeof value);
    bsp_sync();
    CHECK(value == bsp_nprocs() - 1 - bsp_pid());
}

static void unbuffered_access_is_immediate(void) {
    int got = -1, sent = 300 + bsp_pid();
    value = sent;
    ebsp_barrier();
    bsp_hpget(NEXT, &value, 0, &got, sizeof got);
    CHECK(got == 300 + NEXT);
    CHECK(*(int *)ebsp_get_direct_address(PREVIOUS, &value) == 300 + PREVIOUS);
    CHECK(ebsp_get_direct_address(NEXT, &got) == NULL);
    bsp_hpput(NEXT, &sent, cells, 12, sizeof sent);
    ebsp_barrier();
    CHECK(cells[3] == 300 + PREVIOUS);
    bsp_sync();
}

static void areas_match_by_order_and_go_in_any_order(void) {
    char *padding = ebsp_malloc(8 + 8 * (bsp_pid() % 5)), *area = ebsp_malloc(8);
    bsp_push_reg(area, 7);
    bsp_pop_reg(cells);
    bsp_sync();
    CHECK(ebsp_get_direct_address(NEXT, cells) == NULL);
    bsp_put(NEXT, "hello", area, 1, 6);
    bsp_sync();
    CHECK(area[1] == 'h' && area[5] == 'o');
    bsp_pop_reg(area);
    bsp_pop_reg(&value);
    bsp_sync();
    ebsp_free(area);
    ebsp_free(padding);
}

static void there_can_be_many_areas_and_requests(void) {
    for (int i = 0; i < 40; i++)
        bsp_push_reg(&cells[i], sizeof *cells);
    bsp_sync();
    for (int i = 0; i < 320; i++)
        bsp_put(NEXT, &i, &cells[i % 40], 0, sizeof i);
    bsp_sync();
    for (int i = 0; i < 40; i++)
        CHECK(cells[i] == 280 + i);
}

int main(void) {
    bsp_begin();
    bsp_push_reg(cells, sizeof cells);
    bsp_push_reg(&value, sizeof value);
    CHECK(ebsp_get_direct_address(NEXT, &value) == NULL);
    bsp_sync();
    puts_copy_now_and_write_at_the_sync();
    gets_read_at_the_sync_before_puts_write();
    gets_can_swap();
    unbuffered_access_is_immediate();
    areas_match_by_order_and_go_in_any_order();
    there_can_be_many_areas_and_requests();
    bsp_end();
    return 1;
}
