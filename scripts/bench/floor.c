/* The least that any client of QEMU's stub must do: pass each signal on. Usage: floor SOCKET */
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void send_packet(int stub, const char *ack, const char *payload) {
  unsigned char sum = 0;
  for (const char *at = payload; *at; at++) sum += *at;
  dprintf(stub, "%s$%s#%02x", ack, payload, sum);
}

/* Returns the payload of the next packet, or NULL once the stub has gone. */
static const char *receive_packet(int stub, char *buffer, size_t size) {
  for (size_t length = 0;;) {
    ssize_t count = read(stub, buffer + length, size - length - 1);
    if (count <= 0) return NULL;
    buffer[length += count] = 0;
    const char *start = strchr(buffer, '$'), *end = strchr(buffer, '#');
    if (start && end && strlen(end) >= 3) return start + 1;
  }
}

int main(int argc, char **argv) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (argc != 2 || strlen(argv[1]) >= sizeof address.sun_path) return 2;
  strcpy(address.sun_path, argv[1]);
  int stub = socket(AF_UNIX, SOCK_STREAM, 0);
  for (int tries = 0; connect(stub, (struct sockaddr *)&address, sizeof address) != 0; usleep(5000)) {
    if (++tries > 2000) return 2;
  }
  char buffer[4096];
  send_packet(stub, "", "c");
  for (const char *reply; (reply = receive_packet(stub, buffer, sizeof buffer));) {
    if (*reply != 'T' && *reply != 'S') return write(stub, "+", 1) != 1;
    send_packet(stub, "+", (char[]){'C', reply[1], reply[2], 0});
  }
}
