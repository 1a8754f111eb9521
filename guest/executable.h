/* The program's own ELF file, which the reports take their names from. Addresses here are those in the file. */
#ifndef EXECUTABLE_H
#define EXECUTABLE_H

#include "base.h"

#include <elf.h>

typedef struct {
  const unsigned char *start, *end;
} bytes_t;

#pragma GCC visibility push(hidden)
unsigned long file_address(const void *address);
bytes_t section_named(const char *name);
const Elf64_Sym *symbol_at(unsigned long address, const char **name);

/* dwarf.c */
bool path_in_variable(unsigned long variable, size_t offset, char *text, size_t size);
#pragma GCC visibility pop

#endif
