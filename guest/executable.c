#include "executable.h"

#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/mman.h>

static const Elf64_Ehdr *own_file(void) {
  static const Elf64_Ehdr *file;
  int fd = file ? -1 : open("/proc/self/exe", O_RDONLY);
  if (fd < 0) return file;
  void *mapping = mmap(NULL, lseek(fd, 0, SEEK_END), PROT_READ, MAP_PRIVATE, fd, 0);
  close(fd);
  return file = mapping == MAP_FAILED ? NULL : mapping;
}

unsigned long file_address(const void *address) {
  return own_file() ? (unsigned long)address - (getauxval(AT_ENTRY) - own_file()->e_entry) : 0;
}

/* Empty if it is missing or compressed. */
bytes_t section_named(const char *name) {
  const Elf64_Ehdr *header = own_file();
  const unsigned char *file = (const void *)header;
  for (int i = 0; header && i < header->e_shnum; i++) {
    const Elf64_Shdr *sections = (const void *)(file + header->e_shoff), *section = &sections[i];
    const char *names = (const char *)file + sections[header->e_shstrndx].sh_offset;
    if (strcmp(names + section->sh_name, name) != 0 || section->sh_flags & SHF_COMPRESSED) continue;
    return (bytes_t){file + section->sh_offset, file + section->sh_offset + section->sh_size};
  }
  return (bytes_t){NULL, NULL};
}

/* The function or variable that covers the address, or NULL. */
const Elf64_Sym *symbol_at(unsigned long address, const char **name) {
  bytes_t table = section_named(".symtab");
  for (const Elf64_Sym *symbol = (const void *)table.start; symbol != (const void *)table.end; symbol++) {
    if (address - symbol->st_value >= symbol->st_size || ELF64_ST_TYPE(symbol->st_info) == STT_TLS) continue;
    *name = (const char *)section_named(".strtab").start + symbol->st_name;
    return symbol;
  }
  return NULL;
}
