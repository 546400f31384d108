/* The layout of an image in a board's FLASH and RAM. The stack comes first, so that an overflow
 * leaves the RAM and does not run into the data. There is no heap. */
ENTRY(reset_handler)

reset_control = 0xE000ED0C;
interrupt_enable = 0xE000E100;
stack_size = DEFINED(stack_size) ? stack_size : 3K;

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        KEEP(*(.vectors.board))
        *(.text .text.*)
        *(.rodata .rodata.*)
        . = ALIGN(4);
    } > FLASH

    .stack (NOLOAD) : {
        . += stack_size;
        stack_top = .;
    } > RAM

    .data : {
        data_start = .;
        *(.data .data.*)
        . = ALIGN(4);
        data_end = .;
    } > RAM AT > FLASH
    data_image = LOADADDR(.data);

    .bss (NOLOAD) : {
        *(.bss .bss.* COMMON)
        . = ALIGN(4);
        bss_end = .;
    } > RAM

    /DISCARD/ : { *(.ARM.exidx*) }
}
