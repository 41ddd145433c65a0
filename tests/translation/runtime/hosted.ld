/* The program in local memory, and the C library and the heap in DRAM. */
ENTRY(_start)
SECTIONS
{
  . = 0x10000;
  .dram.text : { *libc.a:*(.text .text.*) *libm.a:*(.text .text.*) *libgcc.a:*(.text .text.*) }
  .text : { *(.text .text.*) }
  .dram.rodata : { *.a:*(.rodata .rodata.* .srodata .srodata.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
  . = ALIGN(0x1000);
  .data : { *(.data .data.* .sdata .sdata.*) }
  .tdata : ALIGN(8) { thread_locals = .; *(.tdata .tdata.*) *(.tbss .tbss.*) }
  .dram.bss (NOLOAD) : { *(.bss.heap) }
  .bss : { *(.bss .bss.* .sbss .sbss.* COMMON) }
  /DISCARD/ : { *(.eh_frame) }
}
