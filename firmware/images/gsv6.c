/* A GSV-6 with plain bridges. */
#include "models/gsv6/gsv6.h"
#include "../ports/board.h"

int main(void) {
    static bg_gsv6 data;
    data.gsv.factory.serial = board_serial_number();
    data.address = (bg_can_address){.bitrate = 1000000, .node_id = 0x40};
    run_canopen(&bg_gsv6_firmware, &data);
}
