/* Everything but the start-up code in shared DRAM, the stack too: very slow, and for one core. */
ENTRY(_start)
MEMORY
{
  local : ORIGIN = 0, LENGTH = 32K
  dram : ORIGIN = 0x8E000000, LENGTH = 24M /* The rest is the stack. */
}
SECTIONS
{
  .vectors : { KEEP(*(.vectors)) } > local
  .text : { *(.text .text.* libgloss_epiphany RESERVED_CRT0) } > dram
  .data : { *(.rodata* .data* .dram*) } > dram
  .bss : { *(.bss* COMMON) } > dram
  ___stack = 0x8FFFFFF0;
  ___heap_start = ALIGN(ADDR(.bss) + SIZEOF(.bss), 8);
  ___heap_end = ORIGIN(dram) + LENGTH(dram);
  /DISCARD/ : { *(.eh_frame) }
}
