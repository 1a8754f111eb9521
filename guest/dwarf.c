/* Just enough of DWARF 2 to 5 to say which element or member of a global variable lies at an offset. */
#include "executable.h"

#define MOST_ABBREVIATIONS 1024

enum { TAG_ARRAY = 0x01, TAG_CLASS = 0x02, TAG_MEMBER = 0x0d, TAG_POINTER = 0x0f, TAG_STRUCT = 0x13 };
enum { TAG_TYPEDEF = 0x16, TAG_INHERITANCE = 0x1c, TAG_SUBRANGE = 0x21, TAG_VARIABLE = 0x34 };
enum { AT_LOCATION = 0x02, AT_NAME = 0x03, AT_BYTE_SIZE = 0x0b, AT_UPPER_BOUND = 0x2f, AT_COUNT = 0x37 };
enum { AT_MEMBER_LOCATION = 0x38, AT_SPECIFICATION = 0x47, AT_TYPE = 0x49, AT_STRINGS_BASE = 0x72, AT_ADDRESS_BASE };
enum { FORM_IMPLICIT_CONST = 0x21, OP_ADDRESS = 0x03, OP_INDEXED_ADDRESS = 0xa1 };

typedef const unsigned char *cursor_t;

typedef struct {
  unsigned tag; /* 0 at the end of a list of children */
  bool has_children, has_offset;
  const char *name;
  cursor_t type, specification, next;
  unsigned long size, offset, count, address;
} entry_t;

static cursor_t strings, string_offsets, addresses;

/* The compilation unit that is being read. */
static struct {
  cursor_t start, end, abbreviations[MOST_ABBREVIATIONS];
  unsigned long strings_base, address_base;
  bool unreadable;
} unit;

static unsigned long fixed(cursor_t *at, size_t size) {
  unsigned long value = 0;
  memcpy(&value, *at, size < sizeof value ? size : sizeof value);
  *at += size;
  return value;
}

static unsigned long leb128(cursor_t *at) {
  unsigned long value = 0;
  for (int shift = 0;; shift += 7) {
    if (shift < 64) value |= (**at & 0x7fUL) << shift;
    if (!(*(*at)++ & 0x80)) return value;
  }
}

static unsigned long table_entry(cursor_t table, unsigned long base, unsigned long index, size_t size) {
  if (!table || !base) return 0;
  cursor_t at = table + base + index * size;
  return fixed(&at, size);
}

static unsigned long skip_block(cursor_t *at, size_t size) {
  *at += size;
  return size ? (unsigned long)(*at - size) : 0;
}

static unsigned long indexed_string(unsigned long index) {
  return (unsigned long)strings + table_entry(string_offsets, unit.strings_base, index, 4);
}

/* A number, or for a string, a block or a reference, a pointer to it. 0 for what lies outside the unit. */
static unsigned long read_value(cursor_t *at, unsigned form) {
  switch (form) {
  case 0x19: return 1;
  case 0x0b: case 0x0c: case 0x29: return fixed(at, 1);
  case 0x05: case 0x2a: return fixed(at, 2);
  case 0x2b: return fixed(at, 3);
  case 0x06: case 0x17: case 0x2c: return fixed(at, 4);
  case 0x01: case 0x07: return fixed(at, 8);
  case 0x1e: return fixed(at, 16);
  case 0x0d: case 0x0f: case 0x1b: case 0x22: case 0x23: return leb128(at);
  case 0x10: case 0x1f: return fixed(at, 4), 0;
  case 0x20: return fixed(at, 8), 0;
  case 0x11: case 0x12: case 0x13: case 0x14: return (unsigned long)unit.start + fixed(at, 1 << (form - 0x11));
  case 0x15: return (unsigned long)unit.start + leb128(at);
  case 0x08: return skip_block(at, strlen((const char *)*at) + 1);
  case 0x0e: return (unsigned long)strings + fixed(at, 4);
  case 0x1a: return indexed_string(leb128(at));
  case 0x25: case 0x26: case 0x27: case 0x28: return indexed_string(fixed(at, form - 0x24));
  case 0x0a: return skip_block(at, fixed(at, 1));
  case 0x03: return skip_block(at, fixed(at, 2));
  case 0x04: return skip_block(at, fixed(at, 4));
  case 0x09: case 0x18: return skip_block(at, leb128(at));
  default: unit.unreadable = true; return 0;
  }
}

static unsigned long address_in(cursor_t expression) {
  unsigned operation = expression ? *expression++ : 0;
  if (operation == OP_INDEXED_ADDRESS) return table_entry(addresses, unit.address_base, leb128(&expression), 8);
  return operation == OP_ADDRESS ? fixed(&expression, 8) : 0;
}

static void note_attribute(entry_t *entry, unsigned attribute, unsigned form, unsigned long value) {
  bool is_block = form == 0x0a || form == 0x18;
  switch (attribute) {
  case AT_NAME: entry->name = (const char *)value; break;
  case AT_TYPE: entry->type = (cursor_t)value; break;
  case AT_SPECIFICATION: entry->specification = (cursor_t)value; break;
  case AT_BYTE_SIZE: entry->size = value; break;
  case AT_COUNT: entry->count = value; break;
  case AT_UPPER_BOUND: entry->count = value + 1; break;
  case AT_MEMBER_LOCATION: entry->has_offset = !is_block, entry->offset = value; break;
  case AT_LOCATION: entry->address = is_block ? address_in((cursor_t)value) : 0; break;
  case AT_STRINGS_BASE: unit.strings_base = value; break;
  case AT_ADDRESS_BASE: unit.address_base = value; break;
  }
}

static entry_t read_entry(cursor_t at) {
  entry_t entry = {.next = unit.end};
  if (!at || at >= unit.end || unit.unreadable) return entry;
  unsigned long code = leb128(&at);
  cursor_t layout = code < MOST_ABBREVIATIONS ? unit.abbreviations[code] : NULL;
  if (code && !layout) unit.unreadable = true;
  if (layout) {
    entry.tag = leb128(&layout);
    entry.has_children = *layout++;
    for (unsigned attribute; !unit.unreadable && (attribute = leb128(&layout));) {
      unsigned form = leb128(&layout);
      note_attribute(&entry, attribute, form, form == FORM_IMPLICIT_CONST ? leb128(&layout) : read_value(&at, form));
    }
  }
  entry.next = at;
  return entry;
}

static entry_t first_child(entry_t parent) {
  return read_entry(parent.has_children ? parent.next : NULL);
}

static entry_t next_sibling(entry_t entry) {
  for (int depth = entry.has_children; depth > 0 && entry.next < unit.end;) {
    entry = read_entry(entry.next);
    depth += entry.tag ? entry.has_children : -1;
  }
  return read_entry(entry.next);
}

static void index_abbreviations(cursor_t at) {
  for (unsigned long code; (code = leb128(&at));) {
    if (code < MOST_ABBREVIATIONS) unit.abbreviations[code] = at;
    leb128(&at), at++;
    for (unsigned attribute = 1; attribute;) {
      attribute = leb128(&at);
      if (leb128(&at) == FORM_IMPLICIT_CONST) leb128(&at);
    }
  }
}

/* Returns the unit's first entry. */
static cursor_t open_unit(cursor_t at, cursor_t abbreviations) {
  memset(&unit, 0, sizeof unit);
  unit.start = at;
  unsigned long length = fixed(&at, 4);
  unit.end = at + length;
  unsigned version = fixed(&at, 2), kind = version >= 5 ? fixed(&at, 2) & 0xff : 1;
  unit.unreadable = version > 5 || kind != 1;
  if (!unit.unreadable) index_abbreviations(abbreviations + fixed(&at, 4));
  return version >= 5 ? at : at + 1;
}

static unsigned long size_of(cursor_t type) {
  entry_t entry = read_entry(type);
  if (entry.size || !entry.tag) return entry.size;
  if (entry.tag == TAG_POINTER) return sizeof(void *);
  unsigned long size = size_of(entry.type);
  for (entry_t range = first_child(entry); range.tag == TAG_SUBRANGE; range = next_sibling(range)) size *= range.count;
  return size;
}

/* The path ends at a union, which is what glibc's types are, or at one of the runtime's own types. */
static void write_path(cursor_t type, size_t offset, char *text, const char *end) {
  entry_t entry = read_entry(type);
  if (end - text < 64 || (entry.tag == TAG_TYPEDEF && entry.name && strncmp(entry.name, "ohmthread_", 10) == 0)) return;
  if (entry.tag == TAG_ARRAY) {
    unsigned long stride = size_of(type);
    for (entry_t range = first_child(entry); range.tag && stride && end - text > 24; range = next_sibling(range)) {
      stride /= range.count;
      text += sprintf(text, "[%lu]", offset / stride);
      offset %= stride;
    }
    write_path(entry.type, offset, text, end);
  } else if (entry.tag == TAG_STRUCT || entry.tag == TAG_CLASS) {
    for (entry_t member = first_child(entry); member.tag; member = next_sibling(member)) {
      bool is_part = member.has_offset && (member.tag == TAG_MEMBER || member.tag == TAG_INHERITANCE);
      size_t size = is_part ? size_of(member.type) : 0;
      if (offset - member.offset >= size || size == 1) continue; /* an empty base class claims one byte */
      /* The members of the C++ library's classes would tell the reader nothing. */
      if (member.name && strncmp(member.name, "_M_", 3) != 0) text += sprintf(text, ".%.60s", member.name);
      write_path(member.type, offset - member.offset, text, end);
      return;
    }
  } else if (entry.type && !entry.size && entry.tag != TAG_POINTER) {
    write_path(entry.type, offset, text, end); /* a typedef or a qualifier */
  }
}

/* Writes a path such as "[1].lock". Returns false if the debug information does not have the variable. */
bool path_in_variable(unsigned long variable, size_t offset, char *text, size_t size) {
  bytes_t info = section_named(".debug_info");
  cursor_t abbreviations = section_named(".debug_abbrev").start;
  strings = section_named(".debug_str").start;
  string_offsets = section_named(".debug_str_offsets").start;
  addresses = section_named(".debug_addr").start;
  if (!abbreviations || !strings) return false;
  for (cursor_t start = info.start; start < info.end; start = unit.end) {
    for (cursor_t at = open_unit(start, abbreviations); at < unit.end;) {
      entry_t entry = read_entry(at);
      at = entry.next;
      if (entry.tag != TAG_VARIABLE || entry.address != variable) continue;
      *text = '\0';
      write_path(entry.type ? entry.type : read_entry(entry.specification).type, offset, text, text + size);
      return true;
    }
  }
  return false;
}
