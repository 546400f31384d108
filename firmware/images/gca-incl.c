/* A GCA with an inclinometer and 5 m of cable. */
#include "../ports/board.h"
#include "models/gca/firmware.h"

int main(void) {
    static bg_gca_data data;
    data.hardware = (bg_gca_hardware){.full_scale_nm = INT64_C(5000000000),
                                      .serial = board_serial_number(),
                                      .address = {.bitrate = 250000, .node_id = 4}};
    run_canopen(&bg_gca_firmwares[BG_GCA_INCLINOMETER], &data);
}
