/* The client's side of SDO information: a device's dictionary in its own words. */
#ifndef BG_HOST_ETHERCAT_INFORMATION_H
#define BG_HOST_ETHERCAT_INFORMATION_H

#include "host/ethercat/sdo.h"
#include "host/master.h"

enum {
    BG_COE_MAX_LISTED = 65536,          /* entries of one dictionary */
    BG_COE_MAX_ANSWER = 2 * (65536 + 1) /* bytes: a list of all indexes there can be */
};

typedef struct bg_coe_information {
    bg_listing *listing;
    bool whole; /* the dictionary is being listed; otherwise the entries given are filled in */
    size_t capacity;
    uint8_t opcode; /* of the last request */
    bg_abort outcome;

    uint8_t *answer; /* put together from its fragments */
    size_t answer_size;
    unsigned fragments_left;
    bool gap; /* one is missing, so the question is put again */
    unsigned retries;

    uint8_t *indexes;
    size_t index_count;
    size_t position;        /* among the indexes, or among the entries given */
    bg_listed_entry object; /* as far as it is known; `subindex` is the one asked for */
    uint8_t highest;
} bg_coe_information;

/* Lists the dictionary into an empty listing. Of one that has entries, with their index and
 * sub-index set, it fills in the rest where the device can tell. */
void bg_coe_information_start(bg_coe_information *client, bg_listing *listing,
                              bg_coe_request *request);

/* As bg_coe_sdo_receive(). */
bg_coe_verdict bg_coe_information_receive(bg_coe_information *client, const uint8_t *message,
                                          size_t size, bg_coe_request *request);

/* Each reads a description, from BG_INFO_DATA_AT on; an entry's adds to its object's. The second
 * returns false for a gap between sub-indexes, which comes with no bits and no access. */
void bg_coe_read_object(bg_listed_entry *entry, const uint8_t *answer, size_t size);
bool bg_coe_read_entry(bg_listed_entry *entry, const uint8_t *answer, size_t size);

/* Frees what the client holds, and forgets the listing. */
void bg_coe_information_release(bg_coe_information *client);

#endif
