/*
 * Preloaded into bluetoothd, so that two of them can share a kernel. With NEIGHBOUR set it sees only
 * hci1, and serves SDP on that address alone. Without, it sees all other adapters.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { CONTROL_CHANNEL = 3, SDP_PSM = 1, COMMAND_COMPLETE = 1, READ_INDEX_LIST = 3, NO_INDEX = 0xffff };

struct __attribute__((packed)) index_list {
  uint16_t event, index, length, command;
  uint8_t status;
  uint16_t count, adapters[];
};

static int management = -1;

static int visible(int index) { return (index == 1) == (getenv("NEIGHBOUR") != NULL); }

int bind(int socket, const struct sockaddr *address, socklen_t size) {
  int (*next)(int, const struct sockaddr *, socklen_t) = dlsym(RTLD_NEXT, "bind");
  uint16_t words[7];
  if (address->sa_family != AF_BLUETOOTH || size > sizeof words) return next(socket, address, size);
  memcpy(words, address, size);
  if (size == 6 && words[2] == CONTROL_CHANNEL && management < 0) management = socket;
  if (size == 14 && words[1] == SDP_PSM && visible(1)) memcpy(words + 2, "\x01\x00\x01\x01\xaa\x00", 6);
  return next(socket, (struct sockaddr *) words, size);
}

ssize_t read(int descriptor, void *buffer, size_t room) {
  static ssize_t (*next)(int, void *, size_t);
  if (!next) next = dlsym(RTLD_NEXT, "read");
  ssize_t size = next(descriptor, buffer, room);
  struct index_list *message = buffer;
  if (descriptor != management || size < 6) return size;
  if (message->index != NO_INDEX && !visible(message->index)) {
    message->event = 0x7fff; /* which no one listens for */
  } else if (message->event == COMMAND_COMPLETE && message->command == READ_INDEX_LIST) {
    int kept = 0;
    for (int i = 0; i < message->count; i++) {
      if (visible(message->adapters[i])) message->adapters[kept++] = message->adapters[i];
    }
    message->count = kept;
    message->length = 5 + 2 * kept;
    size = 6 + message->length;
  }
  return size;
}
