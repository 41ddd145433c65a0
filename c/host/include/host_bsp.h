/* The host's side of BSPlib and streams, with the names of Epiphany BSP. Sizes are in bytes.
 *
 * Functions that return a status give 1 for success, and 0 after printing the cause on standard
 * error. HYPERSTEP_DEVICE, HYPERSTEP_MACHINE and HYPERSTEP_CHAOS choose what the kernel runs on.
 */
#ifndef HYPERSTEP_HOST_BSP_H
#define HYPERSTEP_HOST_BSP_H

/* The empty parentheses below let C pass a stray argument, as old programs do. */
#pragma GCC system_header

#include "e-hal.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Running */

/* Opens the chip and reads the kernel, which lies beside the executable. A name that ends in .srec
 * finds the .elf. */
int bsp_init(const char *kernel_name, int argc, char **argv);
/* The cores that there are, or after bsp_begin those in use. */
int bsp_nprocs();
/* Loads the kernel on `nprocs` cores. */
int bsp_begin(int nprocs);
/* Runs the kernel to its end. It may be run again. */
int ebsp_spmd();
/* Releases the chip, the streams and the messages. */
int bsp_end();
/* Sets the function that runs while the cores wait in ebsp_host_sync. */
void ebsp_set_sync_callback(void (*callback)(void));
/* Sets the function that runs when the kernel has ended. */
void ebsp_set_end_callback(void (*callback)(void));

/* A core's local memory. Addresses are `long`, which is `off_t` at its default width. */

int ebsp_write(int pid, const void *src, long dst, int size);
int ebsp_read(int pid, long src, void *dst, int size);

/* Messages down, before the run */

/* Sets the tag size, and leaves the previous one in `*tag_bytes`. */
void ebsp_set_tagsize(int *tag_bytes);
void ebsp_send_down(int pid, const void *tag, const void *payload, int nbytes);

/* Messages up, after the run: by rank, and then in the order of sending */

int ebsp_get_tagsize();
/* Counts the messages left in the queue, and their payloads' bytes. */
void ebsp_qsize(int *packets, int *accum_bytes);
/* Gives the next message's tag, and its payload's size in `*status`: -1 if there is none. */
void ebsp_get_tag(int *status, void *tag);
/* Takes the next message, and copies as much of its payload as fits. */
void ebsp_move(void *payload, int buffer_size);
/* Takes the next message without copying. Returns its payload's size, or -1 if there is none. */
int ebsp_hpmove(void **tag_ptr_buf, void **payload_ptr_buf);

/* Streams. Their buffers last until bsp_end. */

/* Makes a stream of tokens, with a copy of `initial_data` or empty. Ids count from 0.
 *
 * Returns its buffer, or null. There, two ints stand before each token: the previous token's size
 * and its own. The last pair's second int is 0. A run reads the buffer first and updates it last. */
void *bsp_stream_create(int stream_size, int token_size, const void *initial_data);
/* Makes a stream of chunks for core `pid` to read, from a copy of `src`. */
void ebsp_create_down_stream(const void *src, int pid, int nbytes, int chunk_size);
/* Makes a stream of chunks for core `pid` to write. Returns where they appear, back to back. */
void *ebsp_create_up_stream(int pid, int max_nbytes, int chunk_size);

#ifdef __cplusplus
}
#endif

#endif
