#include "names.h"

#include <ctype.h>
#include <link.h>
#include <malloc.h>

#include "executable.h"

#define NAME_SIZE 200

/* Present in C++ programs. */
extern char *__cxa_demangle(const char *name, char *buffer, size_t *size, int *status) __attribute__((weak));
#pragma weak malloc_usable_size

/* The process is about to end, so the text is never freed. */
static const char *demangled(const char *name) {
  int status;
  const char *text = __cxa_demangle && strncmp(name, "_Z", 2) == 0 ? __cxa_demangle(name, NULL, NULL, &status) : NULL;
  return text ? text : name;
}

static void write_symbol_name(char *text, const char *symbol, bool is_function) {
  static const char ANONYMOUS[] = "(anonymous namespace)::";
  const char *name = demangled(symbol);
  if (strncmp(name, ANONYMOUS, strlen(ANONYMOUS)) == 0) name += strlen(ANONYMOUS);
  snprintf(text, NAME_SIZE, "%s", name);
  char *parameters = is_function ? strrchr(text, '(') : NULL, *dot = strrchr(text, '.');
  if (parameters) *parameters = '\0';
  else if (dot && isdigit(dot[1])) *dot = '\0'; /* gcc numbers the static variables of functions */
}

/* Such as "forks[1]" or "queue.lock", and without debug information "forks+40". Others stay numbers. */
const char *describe_address(const void *address) {
  static char text[2 * NAME_SIZE];
  const char *name;
  const Elf64_Sym *symbol = symbol_at(file_address(address), &name);
  if (!symbol) {
    snprintf(text, sizeof text, "%p", address);
    return text;
  }
  bool is_function = ELF64_ST_TYPE(symbol->st_info) == STT_FUNC;
  write_symbol_name(text, name, is_function);
  char *end = text + strlen(text);
  size_t offset = file_address(address) - symbol->st_value;
  bool has_path = !is_function && path_in_variable(symbol->st_value, offset, end, NAME_SIZE);
  if (!has_path) *end = '\0';
  if (!has_path && offset) snprintf(end, NAME_SIZE, "+%zu", offset);
  return text;
}

static const char *function_starting_at(const void *address) {
  const char *name;
  const Elf64_Sym *symbol = symbol_at(file_address(address), &name);
  bool starts = symbol && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_value == file_address(address);
  return starts ? describe_address(address) : NULL;
}

/* The length of the first of a template's arguments. */
static int first_argument_length(const char *arguments) {
  int length = 0;
  for (int depth = 0; arguments[length]; length++) {
    if (strchr("<({", arguments[length])) depth++;
    else if (strchr(">)}", arguments[length])) depth--;
    if (depth < 0 || (depth == 0 && arguments[length] == ',')) break;
  }
  while (length > 0 && arguments[length - 1] == ' ') length--;
  return length;
}

static int is_in_libstdcpp(struct dl_phdr_info *module, size_t size, void *address) {
  (void)size;
  for (int i = 0; i < module->dlpi_phnum && strstr(module->dlpi_name, "libstdc++"); i++) {
    const Elf64_Phdr *header = &module->dlpi_phdr[i];
    if ((unsigned long)address - module->dlpi_addr - header->p_vaddr < header->p_memsz) return true;
  }
  return false;
}

static bool starts_cpp_threads(void *function) {
  const char *name;
  if (!symbol_at(file_address(function), &name)) return dl_iterate_phdr(is_in_libstdcpp, function);
  return strcmp(name, "execute_native_thread_routine") == 0;
}

/* Every std::thread starts in the same function of the library, with an object that holds what it is to call. The name
 * of the object's class has the type of that, which is all the name that a lambda has. */
static const char *cpp_thread_function(const tcb_t *thread) {
  static const char TUPLE[] = "std::tuple<";
  static char text[NAME_SIZE];
  if (!starts_cpp_threads(thread->start)) return NULL;
  const char *name;
  void *const *state = (void *const *)thread->rdi;
  const char *types = symbol_at(file_address(state[0]), &name) ? strstr(demangled(name), TUPLE) : NULL;
  if (!types) return "std::thread";
  types += strlen(TUPLE);
  snprintf(text, sizeof text, "%.*s", first_argument_length(types), types);
  if (strstr(text, "std::__future_base")) return "std::async";
  if (strstr(text, "{lambda") || !strstr(text, "*)(")) return text;
  for (size_t i = 1; malloc_usable_size && i < malloc_usable_size((void *)state) / sizeof *state; i++) {
    if (function_starting_at(state[i])) return describe_address(state[i]);
  }
  return "std::thread";
}

/* Such as "thread 2 (worker)". */
const char *describe_thread(int id) {
  static char text[2 * NAME_SIZE + 40];
  const char *function = threads[id].start ? cpp_thread_function(&threads[id]) : "main";
  snprintf(text, sizeof text, "thread %d (%s)", id, function ? function : describe_address(threads[id].start));
  return text;
}
