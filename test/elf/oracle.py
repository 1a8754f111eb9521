"""Run inside gdb: answers the tests' questions, as one line of JSON."""
import json
import re

import gdb

REGISTERS = "rax rdx rcx rbx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15 rip".split()


def run(command):
    return gdb.execute(command, to_string=True)


def answer(value):
    print("\nANSWER " + json.dumps(value))


def members(struct, base=0):
    """[name, first bit, bits] of each data member, with those of bases and anonymous members in their place."""
    found = []
    for field in struct.strip_typedefs().fields():
        if not hasattr(field, "bitpos"):
            continue
        if field.is_base_class or not field.name:
            found += members(field.type, base + field.bitpos)
        else:
            found.append([field.name, base + field.bitpos, field.bitsize or field.type.sizeof * 8])
    return found


def describe(expression):
    value = gdb.parse_and_eval(expression)
    is_struct = value.type.strip_typedefs().code in (gdb.TYPE_CODE_STRUCT, gdb.TYPE_CODE_UNION)
    return {
        "address": int(value.address),
        "name": str(value.type),
        "size": value.type.sizeof,
        "members": members(value.type) if is_struct else [],
    }


def line_at(address):
    place = gdb.find_pc_line(address)
    return "%s:%d" % (place.symtab.fullname(), place.line) if place.symtab else None


def breakpoints(place):
    run("delete")
    try:
        run("break " + place)
    except gdb.error:
        return []
    return sorted({int(address, 16) for address in re.findall(r"\b0x[0-9a-f]{16}\b", run("info breakpoints"))})


def facts(question):
    answer({
        "values": [describe(expression) for expression in question.get("expressions", [])],
        "lines": [line_at(address) for address in question.get("addresses", [])],
        "breakpoints": [breakpoints(place) for place in question.get("places", [])],
    })


def register(frame, name):
    return int(frame.read_register(name)) % 2**64


def snapshot():
    frame = gdb.newest_frame()
    registers = [register(frame, name) for name in REGISTERS]
    with open("/proc/%d/maps" % gdb.selected_inferior().pid) as maps:
        rows = [line.split(None, 5) for line in maps]
    mappings = [[int(bound, 16) for bound in row[0].split("-")] + ["".join(row[5:]).strip()] for row in rows]
    # From the red zone up.
    low = registers[7] - 128
    high = next(end for start, end, _ in mappings if start <= registers[7] < end)
    frames = []
    while frame and len(frames) < 64:
        if frame.type() not in (gdb.INLINE_FRAME, gdb.TAILCALL_FRAME):
            frames.append({"pc": frame.pc(), "sp": register(frame, "rsp"), "isSignalFrame": frame.type() == gdb.SIGTRAMP_FRAME})
        frame = frame.older()
    return {
        "registers": [str(value) for value in registers],
        "mappings": [mapping for mapping in mappings if mapping[2].startswith("/")],
        "stackAddress": low,
        "stack": gdb.selected_inferior().read_memory(low, high - low).tobytes().hex(),
        "frames": frames,
    }


def stacks(question):
    """A snapshot at every stop at a function, or after each of so many instructions from there."""
    run("set backtrace past-main on")
    run("break *" + question["at"])
    run("run " + question.get("argument", ""))
    snapshots = []
    while gdb.selected_inferior().pid and len(snapshots) < question.get("steps", 100):
        snapshots.append(snapshot())
        run("stepi" if "steps" in question else "continue")
    answer(snapshots)
