/* For programs beyond 32 KiB: only the stack is in local memory. */
ENTRY(_start)
SECTIONS
{
  . = 0x10000;
  .dram.text : { *(.text .text.*) }
  .dram.rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
  . = ALIGN(0x1000);
  .dram.data : { *(.data .data.* .sdata .sdata.*) }
  .tdata : ALIGN(8) { thread_locals = .; *(.tdata .tdata.*) *(.tbss .tbss.*) }
  .dram.bss : { *(.bss .bss.* .sbss .sbss.* COMMON) }
  /DISCARD/ : { *(.eh_frame) }
}
