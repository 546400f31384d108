#ifndef BG_SUPPORT_THREAD_H
#define BG_SUPPORT_THREAD_H

#include <pthread.h>

/* Starts a thread that takes no signals, which belong to the user's threads. Gives an errno, or 0.
 */
int bg_thread_start(pthread_t *thread, void *(*run)(void *context), void *context);

#endif
