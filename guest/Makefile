# make                 the library and the examples, in build/
# make CFLAGS=-O0      with other options (after make clean)
#
# Link a program with: cc -g -I guest program.c guest/build/libohmthread.a -Wl,-z,now

CFLAGS ?= -O2
OBJCOPY ?= objcopy
BUILD ?= build

STRICT = -std=gnu11 -g -Wall -Wextra -Werror
OBJECTS = $(patsubst %,$(BUILD)/%.o,$(wildcard *.c *.s posix/*.c posix/*.s))
EXAMPLES = $(patsubst examples/%.c,$(BUILD)/%,$(wildcard examples/*.c))

all: $(BUILD)/libohmthread.a $(EXAMPLES)

# One object, so that the runtime's own names can be made local and clash with none of the program's.
# It must keep no section groups, which the final link would merge with others whose names are not local.
$(BUILD)/libohmthread.a: $(OBJECTS)
	$(LD) -r --force-group-allocation $^ -o $(BUILD)/libohmthread.o
	$(OBJCOPY) --localize-hidden $(BUILD)/libohmthread.o
	$(AR) rcs $@ $(BUILD)/libohmthread.o

$(BUILD)/%.c.o: %.c $(wildcard *.h posix/*.h) | $(BUILD)/posix
	$(CC) $(STRICT) $(CFLAGS) -fPIE -fno-strict-aliasing -fexceptions -c $< -o $@

$(BUILD)/%.s.o: %.s | $(BUILD)/posix
	$(CC) -g -c $< -o $@

$(EXAMPLES): $(BUILD)/%: examples/%.c $(wildcard examples/*) $(BUILD)/libohmthread.a
	$(CC) $(STRICT) $(CFLAGS) -I. $< $(BUILD)/libohmthread.a -Wl,-z,now $(LDFLAGS) -o $@

$(BUILD)/posix:
	mkdir -p $@

clean:
	rm -rf $(BUILD)

.PHONY: all clean
