/* A GSV-61 with plain bridges. */
#include "models/gsv61/gsv61.h"
#include "../ports/board.h"

int main(void) {
    static bg_gsv61 data;
    data.gsv.factory.serial = board_serial_number();
    run_coe(&bg_gsv61_firmware, &data);
}
