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


LAST_LINE = 200


def breakpoints(place):
    run("delete")
    try:
        run("break " + place)
    except gdb.error:
        return []
    # From version 16, gdb refuses a line between two functions. Before, it went on to the next line, as ohmscope does.
    file, _, line = place.partition(":")
    if not gdb.breakpoints() and line.isdigit() and int(line) < LAST_LINE:
        return breakpoints("%s:%d" % (file, int(line) + 1))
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


def leaves(name, value):
    """[path, text] of each number, pointer and flag in a value."""
    kind = value.type.strip_typedefs()
    try:
        if kind.code == gdb.TYPE_CODE_STRUCT:
            return [leaf for field in kind.fields() for leaf in leaves(name + "/" + field.name, value[field])]
        if kind.code == gdb.TYPE_CODE_ARRAY:
            count = min(kind.range()[1] + 1, 100)
            return [leaf for index in range(count) for leaf in leaves("%s/[%d]" % (name, index), value[index])]
        if value.is_optimized_out or "synthetic" in str(value):
            return []
        if kind.code == gdb.TYPE_CODE_FLT:
            return [[name, repr(float(value))]]
        if kind.code == gdb.TYPE_CODE_PTR:
            return [[name, hex(int(value)) if int(value) else "NULL"]]
        return [[name, str(value).split(" ")[0]]]
    except gdb.error:
        return []


def source_frame(frame):
    # The length of a variable-length array is looked up in the selected frame.
    frame.select()
    symbols = {}
    block = frame.block()
    while True:
        for symbol in block:
            if (symbol.is_variable or symbol.is_argument) and not symbol.name.startswith("__"):
                symbols.setdefault(symbol.name, symbol)
        if block.function:
            break
        block = block.superblock
    values = []
    for name, symbol in symbols.items():
        try:
            values += leaves(name, symbol.value(frame))
        except gdb.error:
            pass
    return {"function": frame.name(), "line": frame.find_sal().line, "names": sorted(symbols), "values": dict(values)}


def frames_with_source():
    frame = gdb.newest_frame()
    while frame:
        if frame.find_sal().symtab and frame.type() != gdb.TAILCALL_FRAME:
            yield frame
        frame = frame.older()


def flip_scratch_registers():
    """Changes the registers that any call may change. A second call puts them back."""
    gdb.newest_frame().select()
    for name in "rax rcx rdx rsi rdi r8 r9 r10 r11 xmm0.v2_int64[0] xmm1.v2_int64[0]".split():
        run("set var $%s = ~$%s" % (name, name))


def variables(question):
    """At every stop at a function: the frames that have source, inlined ones included, and some expressions."""
    run("handle SIGUSR1 nostop noprint pass")
    run("break *" + question["at"])
    run("run > /dev/null")
    stops = []
    while gdb.selected_inferior().pid:
        stop = snapshot()
        with open("/proc/%d/mem" % gdb.selected_inferior().pid, "rb") as memory:
            program = [mapping for mapping in stop["mappings"] if mapping[2] == gdb.current_progspace().filename]
            memory.seek(program[0][0])
            stop["image"] = {"address": program[0][0], "bytes": memory.read(program[-1][1] - program[0][0]).hex()}
        stop["xmm"] = [str(int(gdb.newest_frame().read_register("xmm%d" % n)["v2_int64"][0])) for n in range(16)]
        stop["sourceFrames"] = [source_frame(frame) for frame in frames_with_source()]
        if question.get("distrustsScratchRegisters"):
            flip_scratch_registers()
            for frame, again in zip(stop["sourceFrames"], [source_frame(each) for each in frames_with_source()]):
                frame["doubtful"] = [name for name, text in frame["values"].items() if again["values"].get(name) != text]
            flip_scratch_registers()
        for frame in frames_with_source():
            if frame.name() == question.get("frame"):
                frame.select()
                stop["expressions"] = [leaves("", gdb.parse_and_eval(text))[0][1] for text in question["expressions"]]
        stops.append(stop)
        run("continue")
    answer(stops)
