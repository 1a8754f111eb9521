SLOTS = 16
CFLAGS = -g -D_GNU_SOURCE -DSLOTS=$(SLOTS) -Iinclude

demo: src/demo.o src/threads.o src/switch.o src/trampoline.o
	$(CC) $^ -o $@
