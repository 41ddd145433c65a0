/* The address space of the intermediate RISC-V program.
 *
 * These addresses are provisional. The translator gives every function and
 * object its place in the core's 32 KiB or in shared DRAM, and reports what
 * does not fit, because only it knows the size of the Epiphany code.
 */
MEMORY
{
  PROGRAM (rwx) : ORIGIN = 0x00010000, LENGTH = 64M
}
