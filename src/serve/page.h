/* The web page: its files, and the routes that it uses. */
#ifndef BG_SERVE_PAGE_H
#define BG_SERVE_PAGE_H

#include "serve/http.h"
#include "serve/hub.h"

typedef struct serve_file {
    const char *path;
    const unsigned char *bytes;
    size_t size;
} serve_file;

/* Those of web/, and the chart library; the build makes this table. It ends with {0}. */
extern const serve_file serve_files[];

/* Adds the page's sink to the hub and its routes to the server. Close the server first. */
bg_result serve_page_attach(serve_hub *hub, serve_http *http, bg_error *error);

#endif
