/* A GSH-S with one sensing element. */
#include "../ports/board.h"
#include "models/gsh/firmware.h"

int main(void) {
    static bg_gsh_data data;
    data.factory.serial = board_serial_number();
    data.factory.range_10mm = GSH_DEFAULT_RANGE;
    data.factory.node_id = 0x7F;
    data.factory.bit_timing = bg_gsh_bit_timing(250000);
    run_canopen(&bg_gsh_firmware, &data);
}
