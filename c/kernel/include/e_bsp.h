/* BSPlib and streams for kernels, with the names of Epiphany BSP. Sizes and offsets are in bytes.
 *
 * A function that can report failure by its result does so. Any other misuse stops the run, and
 * the host names the core and the source line; docs/c.md lists what gets only a warning.
 */
#ifndef HYPERSTEP_E_BSP_H
#define HYPERSTEP_E_BSP_H

/* The empty parentheses below let C pass a stray argument, as old programs do. */
#pragma GCC system_header

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Start and end */

void bsp_begin();
/* Ends this core's program, successfully. It does not return. */
void bsp_end();
/* This core's rank, from 0. */
int bsp_pid();
int bsp_nprocs();
/* Prints a line on the host, as printf would. */
void ebsp_message(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Stops every core, and fails the run with this text. */
void bsp_abort(const char *format, ...) __attribute__((format(printf, 1, 2), noreturn));

/* Time */

/* Seconds since the start, by this core's timer. */
float bsp_time();
/* Seconds since the start, by the host's clock. */
float ebsp_host_time();
/* Cycles since the previous call. */
unsigned int ebsp_raw_time();

/* Synchronisation: all cores make the same call. */

/* Ends the superstep. Gets read before puts write. Messages, registrations and the tag size take
 * effect. */
void bsp_sync();
/* Waits for all cores, and delivers nothing. */
void ebsp_barrier();
/* The same, and runs the host's sync callback meanwhile. */
void ebsp_host_sync();

/* Remote memory */

/* Registers a variable from the next sync on. All cores register in the same order, each with its
 * own address and size. */
void bsp_push_reg(const void *variable, int nbytes);
/* Removes a variable's latest registration at the next sync. */
void bsp_pop_reg(const void *variable);
/* Copies `src` now, and writes it into core `pid`'s registered `dst` at the next sync. */
void bsp_put(int pid, const void *src, void *dst, int offset, int nbytes);
/* Reads core `pid`'s registered `src` into `dst` at the next sync. */
void bsp_get(int pid, const void *src, int offset, void *dst, int nbytes);
/* Writes at once. The data is sure to have arrived after the next sync or barrier. */
void bsp_hpput(int pid, const void *src, void *dst, int offset, int nbytes);
/* Reads at once. */
void bsp_hpget(int pid, const void *src, int offset, void *dst, int nbytes);
/* The global address of a registered variable on core `pid`, or null. */
void *ebsp_get_direct_address(int pid, const void *variable);

/* Messages */

/* Sets the tag size for the next superstep, and leaves the present one in `*tag_bytes`. */
void bsp_set_tagsize(int *tag_bytes);
int ebsp_get_tagsize();
/* Copies a message now. Core `pid` can read it during the next superstep only. */
void bsp_send(int pid, const void *tag, const void *payload, int nbytes);
/* Sends a message to the host. The host's own are in the queue until the first sync. */
void ebsp_send_up(const void *tag, const void *payload, int nbytes);
/* Counts the messages left in the queue, and their payloads' bytes. */
void bsp_qsize(int *packets, int *accum_bytes);
/* Gives the next message's tag, and its payload's size in `*status`: -1 if there is none. */
void bsp_get_tag(int *status, void *tag);
/* Takes the next message, and copies as much of its payload as fits. */
void bsp_move(void *payload, int buffer_size);
/* Takes the next message without copying. Returns its payload's size, or -1 if there is none. */
int bsp_hpmove(void **tag_ptr_buf, void **payload_ptr_buf);

/* Streams of tokens */

typedef struct {
    void *state;
} ebsp_stream;
typedef ebsp_stream bsp_stream;

/* Returns the size of the largest token, or 0 if the stream is missing or open elsewhere. */
int bsp_stream_open(ebsp_stream *stream, int stream_id);
/* Waits for the stream's transfers, frees its buffers, and lets any core open it. */
void bsp_stream_close(ebsp_stream *stream);
/* Points `*buffer` at the next token and returns its size, or 0 at the end or on failure. With
 * `preload`, the token after it starts to arrive in a second buffer. */
int bsp_stream_move_down(ebsp_stream *stream, void **buffer, int preload);
/* Writes a token at the cursor and returns its size, or 0 on failure. Without `wait`, leave `data`
 * alone until the stream's next move up, or until it is closed. */
int bsp_stream_move_up(ebsp_stream *stream, const void *data, int data_size, int wait);
/* Moves the cursor, at most to either end, and drops a preloaded token. */
void bsp_stream_seek(ebsp_stream *stream, int delta_tokens);

/* The older streams of chunks. Each core's ids count from 0, over both directions. */

/* Both return the chunk size, or 0 on failure, and point `*address` at the stream's buffer. */
int ebsp_open_down_stream(void **address, unsigned stream_id);
int ebsp_open_up_stream(void **address, unsigned stream_id);
void ebsp_close_down_stream(unsigned stream_id);
void ebsp_close_up_stream(unsigned stream_id);
/* Points `*address` at the next chunk and returns its size, or 0 at the end. With `prealloc`, the
 * chunk after it starts to arrive in a second buffer. */
int ebsp_move_chunk_down(void **address, unsigned stream_id, int prealloc);
/* Sends the buffer, and points `*address` at the one to fill next: with `prealloc` a second one, so
 * that the core need not wait. Returns the chunk size, or 0 on failure. */
int ebsp_move_chunk_up(void **address, unsigned stream_id, int prealloc);
/* Sets the size of the chunk being filled. */
void ebsp_set_up_chunk_size(unsigned stream_id, int nbytes);
/* Moves the position of the next fetch, which a preload has already advanced by one. */
void ebsp_move_down_cursor(int stream_id, int chunks);
void ebsp_reset_down_cursor(int stream_id);

/* Memory and DMA */

/* Local memory and shared DRAM: aligned to 8 bytes, and null when full. */
void *ebsp_malloc(unsigned int nbytes);
void *ebsp_ext_malloc(unsigned int nbytes);
/* Frees either kind. */
void ebsp_free(void *pointer);
/* Copies in the widest pieces that the alignment allows. */
void ebsp_memcpy(void *dst, const void *src, size_t nbytes);

typedef struct {
    uint64_t state[4];
} ebsp_dma_handle;

/* Queues a transfer. The handle and both ends must stay in place until it has been waited for. */
void ebsp_dma_push(ebsp_dma_handle *handle, void *dst, const void *src, size_t nbytes);
void ebsp_dma_wait(ebsp_dma_handle *handle);

#ifdef __cplusplus
}
#endif

#endif
