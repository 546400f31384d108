/* The sensor of the porting guide. */
#include "../../examples/sensor/sensor.h"
#include "../ports/board.h"

int main(void) {
    static sensor_values values;
    values.serial_number = board_serial_number();
    run_canopen(&sensor_firmware, &values);
}
