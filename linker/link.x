/* Links a kernel into the RISC-V program that the translator reads.
 *
 * Code and data are deliberately not gathered. With --unique each input
 * section stays a section of its own, so the translator can drop it, or place
 * it by its name and by who uses it.
 */
INCLUDE memory.x

ENTRY(_start)

/* Only the translator refers to these, so --gc-sections must be told. */
EXTERN(__hyperstep_stack_limit __hyperstep_stack_overflow)

/* Placeholders: the translator supplies the values after layout. */
PROVIDE(__hyperstep_heap_start = 0x4000);
PROVIDE(__hyperstep_stack_top = 0x8000);
PROVIDE(__hyperstep_stack_reserve = 0x400);
PROVIDE(__hyperstep_stack_margin = 0x200);

SECTIONS
{
  .text : { *(.text) } > PROGRAM

  .hyperstep.abi 0 (INFO) : { KEEP(*(.hyperstep.abi)) }

  /* Debug information only makes sense gathered. */
  .debug_abbrev 0 : { *(.debug_abbrev) }
  .debug_addr 0 : { *(.debug_addr) }
  .debug_aranges 0 : { *(.debug_aranges) }
  .debug_info 0 : { *(.debug_info) }
  .debug_line 0 : { *(.debug_line) }
  .debug_line_str 0 : { *(.debug_line_str) }
  .debug_ranges 0 : { *(.debug_ranges) }
  .debug_rnglists 0 : { *(.debug_rnglists) }
  .debug_str 0 : { *(.debug_str) }
  .debug_str_offsets 0 : { *(.debug_str_offsets) }

  /DISCARD/ : { *(.eh_frame .eh_frame_hdr .debug_frame .debug_loc .debug_loclists .comment) }
}
