/* A twin of any device that an EDS, DCF, ESI or SII file describes. It runs the device stack on
 * the file's dictionary. There is no physics: its objects are its inputs. */
#ifndef BG_SIM_FILE_TWIN_H
#define BG_SIM_FILE_TWIN_H

#include "formats/description.h"
#include "host/model.h"

typedef struct bg_file_twin bg_file_twin;

/* `name` is as bg_description_open() takes it. The result serves one node only. */
bg_file_twin *bg_file_twin_open(const char *name, bg_error *error);
void bg_file_twin_close(bg_file_twin *twin); /* NULL is allowed */

const bg_model *bg_file_twin_model(const bg_file_twin *twin);

/* The device as the twin has it. The warnings say where that differs from the file. */
bg_description *bg_file_twin_description(const bg_file_twin *twin,
                                         const bg_device_description **device);

/* Has an object, such as "6130:1" or a name, follow a stimulus in the object's own numbers. A
 * failure changes nothing. */
bg_result bg_file_twin_set(bg_file_twin *twin, const char *object, const char *stimulus,
                           uint64_t now_ns, bg_error *error);

/* Changes what the stack could not run as it is, with a warning for each change. */
void bg_file_twin_adapt(bg_description *description, bg_device_description *device);

/* Where a CANopen twin keeps what LSS has stored. No bus sees it. */
enum {
    BG_FILE_TWIN_ADDRESS = 0xFFFF,
    BG_FILE_TWIN_NODE_ID = 1,
    BG_FILE_TWIN_BITRATE = 2
};

#endif
