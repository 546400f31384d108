/* A multi-turn CEV58. */
#include "../ports/board.h"
#include "models/cev58/firmware.h"

int main(void) {
    static bg_cev58_data data;
    data.factory_serial = board_serial_number();
    run_coe(&bg_cev58_firmware, &data);
}
