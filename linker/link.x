/* Links a kernel into the RISC-V program that the translator reads.
 *
 * Code and data are deliberately not gathered. With --unique each input
 * section stays a section of its own, so the translator can drop it, or place
 * it by its name and by who uses it.
 */
INCLUDE memory.x

ENTRY(_start)

/* Only the translator refers to these, so --gc-sections must be told. */
EXTERN(__hyperstep_vector_1 __hyperstep_vector_2 __hyperstep_vector_3)
EXTERN(__hyperstep_vector_4 __hyperstep_vector_5 __hyperstep_vector_6)
EXTERN(__hyperstep_vector_7 __hyperstep_vector_8 __hyperstep_vector_9)
EXTERN(__hyperstep_stack_limit __hyperstep_stack_overflow)

/* Placeholders: the translator supplies the values after layout. */
PROVIDE(__hyperstep_heap_start = 0x4000);
PROVIDE(__hyperstep_stack_top = 0x8000);
PROVIDE(__hyperstep_stack_reserve = 0x400);

SECTIONS
{
  .text : { *(.text) } > PROGRAM

  .hyperstep.abi 0 (INFO) : { KEEP(*(.hyperstep.abi)) }

  /DISCARD/ : { *(.eh_frame .eh_frame_hdr) }
}
