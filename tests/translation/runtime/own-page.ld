/* Beside link.x: QEMU needs variables in a page apart from the constants and the code, which follow. */
SECTIONS
{
  .bss 0x200000 : { *(.bss .bss.* .sbss .sbss.*) }
  .rodata 0x300000 : { *(.rodata .rodata.*) }
}
