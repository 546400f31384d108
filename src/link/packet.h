/* EtherCAT frames on a network interface. */
#ifndef BG_LINK_PACKET_H
#define BG_LINK_PACKET_H

#include "link/link.h"

/* Needs CAP_NET_RAW. An interface that is down or has no carrier is an error, here and when a frame
 * is sent. Frames leave as they are given, source address included. Returns NULL on failure. */
bg_link *bg_packet_open(const char *interface, bg_error *error);

/* Gives the frames of both directions, whoever they are for, with the kernel's times. It cannot
 * send. */
bg_link *bg_packet_listen(const char *interface, bg_error *error);

#endif
