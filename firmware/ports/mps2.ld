/* Arm's MPS2 board with the AN386 image, a Cortex-M4; as much of it as a small controller has. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 128K
    RAM (rw) : ORIGIN = 0x21000000, LENGTH = 32K
}

/* The board has no converter and no flash, so RAM outside the image stands for them. QEMU can keep
 * the 16 MB from 21000000h in a file. */
front_end = 0x21010000;
flash_pages = 0x21020000;

/* Where a controller's external bus would have an EtherCAT slave controller. */
esc_memory = 0x60000000;

clock_timer = 0x40000000;
alarm_timer = 0x40001000;
uart = 0x40004000;
leds = 0x40028000;

INCLUDE cortex-m/sections.ld
