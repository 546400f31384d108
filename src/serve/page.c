#include "serve/page.h"

static bg_result get_index(void *context, serve_request *request, bg_error *error) {
    (void)context, (void)error;
    fwrite(serve_files->bytes, 1, serve_files->size, request->body);
    return BG_OK;
}

bg_result serve_page_attach(serve_hub *hub, serve_http *http, bg_error *error) {
    return serve_http_add_route(http, &(serve_route){"/", "text/plain", get_index, false}, hub, error);
}
