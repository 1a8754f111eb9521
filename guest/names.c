/* Last words, with names from the program's own symbol table. Nothing here uses the heap or a FILE. */
#include "internal.h"

#include <elf.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/auxv.h>
#include <sys/mman.h>

void complain(const char *format, ...) {
  char text[512];
  va_list args;
  va_start(args, format);
  vsnprintf(text, sizeof text, format, args);
  va_end(args);
  syscall(SYS_write, STDERR_FILENO, text, strlen(text));
}

static const char *map_own_file(void) {
  int fd = open("/proc/self/exe", O_RDONLY);
  if (fd < 0) return NULL;
  const char *file = mmap(NULL, lseek(fd, 0, SEEK_END), PROT_READ, MAP_PRIVATE, fd, 0);
  close(fd);
  return file == MAP_FAILED ? NULL : file;
}

/* Such as "forks+40". An address without a symbol stays a number. The next call overwrites the text. */
const char *describe_address(const void *address) {
  static char text[200];
  static const char *file;
  snprintf(text, sizeof text, "%p", address);
  if (!file && !(file = map_own_file())) return text;

  const Elf64_Ehdr *header = (const void *)file;
  const Elf64_Shdr *sections = (const void *)(file + header->e_shoff);
  unsigned long wanted = (unsigned long)address - (getauxval(AT_ENTRY) - header->e_entry);
  for (const Elf64_Shdr *section = sections; section < sections + header->e_shnum; section++) {
    if (section->sh_type != SHT_SYMTAB) continue;
    const Elf64_Sym *symbols = (const void *)(file + section->sh_offset);
    for (size_t i = 0; i < section->sh_size / sizeof *symbols; i++) {
      unsigned long offset = wanted - symbols[i].st_value;
      if (offset >= symbols[i].st_size) continue;
      const char *name = file + sections[section->sh_link].sh_offset + symbols[i].st_name;
      snprintf(text, sizeof text, offset ? "%s+%lu" : "%s", name, offset);
    }
  }
  return text;
}

const char *describe_thread(int id) {
  static char text[240];
  snprintf(text, sizeof text, "thread %d (%s)", id, threads[id].start ? describe_address(threads[id].start) : "main");
  return text;
}
