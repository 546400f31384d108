/* EtherCAT frames on a network interface. */
#ifndef BG_LINK_PACKET_H
#define BG_LINK_PACKET_H

#include "link/link.h"

/* Needs CAP_NET_RAW. An interface that is down or has no carrier is an error, here and when a frame
 * is sent. Frames leave as they are given, source address included. Returns NULL on failure. */
bg_link *bg_packet_open(const char *interface, bg_error *error);

/* The same to listen with: it gets the frames of both directions, whoever they are for, each with
 * the kernel's time. */
bg_link *bg_packet_listen(const char *interface, bg_error *error);

#endif
