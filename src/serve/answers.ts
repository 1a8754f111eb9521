// What each request means. Nothing goes to QEMU unchecked: it leaves some malformed requests unanswered.
import { hexByte } from '../gdb/framing.js';
import type { Stop } from '../gdb/stop-reply.js';
import type { ConsoleForwarder } from './console.js';
import { ServedFiles } from './files.js';
import { describeOrigRax, NO_SYSCALL } from './orig-rax.js';
import { PACKET_SIZE } from './peer.js';
import type { ServedGuest } from './served-guest.js';
import { savedRegisters, ThreadView, wireId } from './threads.js';

const EPERM = 'E01';
const EFAULT = 'E0e';
const SAME_STACK_BYTES = 2048;
const OBJECTS = ['features', 'auxv', 'exec-file', 'threads'];

const FEATURES = [
  `PacketSize=${PACKET_SIZE.toString(16)}`,
  ...['QStartNoAckMode', 'QPassSignals', 'vContSupported', 'ohmscope'].map((name) => `${name}+`),
  ...OBJECTS.map((object) => `qXfer:${object}:read+`),
].join(';');

type Answer = (...groups: string[]) => string | Promise<string>;

const number = (digits = '') => Number.parseInt(digits, 16) || 0;
const okIf = (success: boolean) => (success ? 'OK' : EFAULT);

export class Answers {
  private readonly files: ServedFiles;
  private threads = new ThreadView();
  /** The thread whose registers are meant. 0 and -1 mean the one that runs. */
  private selected = 0;
  private lastStop: { rsp: number; signalsPassed: number } | undefined;
  private passed = new Set<number>();

  private readonly table: [RegExp, Answer][] = [
    [/^m([\da-f]+),([\da-f]+)$/, (address, length) => this.readMemory(number(address), number(length))],
    [/^g$/, () => this.readRegisters()],
    [/^(?:vCont;)?([cs])(?:$|[:;])/, (how) => this.resume(how, 0)],
    [/^(?:vCont;)?([CS])([\da-f]{2})(?:$|[:;])/, (how, signal) => this.resume(how, number(signal))],
    [/^vCont\?$/, () => 'vCont;c;C;s;S'],
    [/^\?$/, () => this.describe(this.guest.control.stop)],
    [/^([Zz])[01],([\da-f]+),/, (verb, at) => this.guest.control.setBreakpoint(number(at), verb === 'Z').then(okIf)],
    [/^M([\da-f]+),[\da-f]+:((?:[\da-f]{2})*)$/, (address, digits) => this.writeMemory(number(address), digits)],
    [/^P([\da-f]{1,3})=((?:[\da-f]{2}){1,64})$/, (register, digits) => this.writeRegister(register, digits)],
    [/^Hg(-?[\da-f]+)$/, (id) => this.select(number(id))],
    [/^(?:Hc|qSymbol:|QOhmscopeRaise:)/, () => 'OK'],
    [/^T([\da-f]+)$/, (id) => (this.threads.find(number(id)) ? 'OK' : EPERM)],
    [/^qC$/, () => `QC${wireId(this.threads.current).toString(16)}`],
    [/^qAttached/, () => (this.guest.owned ? '0' : '1')],
    [/^qOffsets$/, () => this.guest.client.connection.request('qOffsets')],
    [/^qSupported/, () => FEATURES],
    [/^QPassSignals:(.*)$/, (list) => this.passSignals(list)],
    [/^qXfer:([\w-]+):read:([\w.-]{0,64}):([\da-f]+),([\da-f]+)$/, (...groups) => this.readObject(groups)],
    [/^vFile:(.*)$/, (request) => this.files.answer(request)],
    [/^qOhmscope$/, () => this.introduce()],
  ];

  /** ohmscope reads the thread table by itself, so it is spared the work that gdb needs done at every stop. */
  constructor(
    private readonly guest: ServedGuest,
    private readonly console: ConsoleForwarder,
    private readonly isOhmscope: boolean,
  ) {
    guest.control.putsOffTicks = !isOhmscope;
    this.files = new ServedFiles(guest.readFile);
  }

  async answer(request: string): Promise<string> {
    for (const [pattern, answer] of this.table) {
      const match = pattern.exec(request);
      if (match) return answer(...match.slice(1));
    }
    return '';
  }

  private async readMemory(address: number, length: number): Promise<string> {
    const bytes = await this.guest.client.readAvailable(address, Math.min(length, PACKET_SIZE / 2));
    return bytes.length > 0 ? bytes.toString('hex') : EFAULT;
  }

  private async writeMemory(address: number, digits: string): Promise<string> {
    return okIf(
      Number.isSafeInteger(address) && (await this.guest.client.writeMemory(address, Buffer.from(digits, 'hex'))),
    );
  }

  private get addsOrigRax(): boolean {
    return !this.isOhmscope && !this.guest.client.layout.has('orig_rax');
  }

  private get selectedIfWaiting() {
    const thread = this.threads.find(this.selected);
    return thread === this.threads.current ? undefined : thread;
  }

  private async readRegisters(): Promise<string> {
    const { connection, layout } = this.guest.client;
    const thread = this.selectedIfWaiting;
    const live = await connection.request('g');
    return (thread ? savedRegisters(thread, layout, live) : live) + (this.addsOrigRax ? NO_SYSCALL : '');
  }

  private async writeRegister(register: string, digits: string): Promise<string> {
    const { client, control } = this.guest;
    if (this.addsOrigRax && number(register) === client.layout.size) return 'OK';
    const rip = client.layout.get('rip');
    const slot = [...client.layout.values()].find((candidate) => candidate.number === number(register));
    if (this.selectedIfWaiting || !slot || digits.length !== 2 * slot.size) return EPERM;
    if (this.isOhmscope && slot === rip) await control.noteJump(Number(Buffer.from(digits, 'hex').readBigUInt64LE()));
    return client.connection.request(`P${register}=${digits}`);
  }

  private select(id: number): string {
    this.selected = id;
    return 'OK';
  }

  private passSignals(list: string): string {
    this.passed = new Set(list.split(';').map((signal) => number(signal)));
    return 'OK';
  }

  /** There is one CPU, so the first action of a `vCont` decides, whichever thread it names. */
  private async resume(letter: string, signal: number): Promise<string> {
    const { control } = this.guest;
    const how = letter.toLowerCase() === 's' ? 'step' : 'continue';
    if (!this.isOhmscope) control.pending = 0;
    control.passes = (candidate) => this.passed.has(candidate);
    return this.describe(await this.console.during(control.resume(how, signal)));
  }

  private async describe(stop: Stop): Promise<string> {
    if (stop.kind !== 'signal') return stop.kind === 'exited' ? `W${hexByte(stop.status)}` : `X${hexByte(stop.signal)}`;
    if (this.isOhmscope) return `S${hexByte(stop.signal)}`;
    const rsp = (await this.guest.client.readRegisters()).address('rsp');
    const { signalsPassed } = this.guest.control;
    const isSameThread =
      signalsPassed === this.lastStop?.signalsPassed && Math.abs(rsp - this.lastStop.rsp) < SAME_STACK_BYTES;
    this.threads = new ThreadView(await this.guest.listThreads(), isSameThread ? this.threads.current : undefined);
    this.lastStop = { rsp, signalsPassed };
    this.selected = 0;
    return `T${hexByte(stop.signal)}thread:${wireId(this.threads.current).toString(16)};`;
  }

  private async readObject([object = '', annex = '', offset, length]: string[]): Promise<string> {
    if (!OBJECTS.includes(object)) return '';
    let whole: Buffer | undefined;
    if (object === 'threads') whole = Buffer.from(this.threads.xml);
    else if (object === 'exec-file') whole = Buffer.from(this.guest.path);
    else whole = await this.guest.client.readObject(object, annex);
    if (!whole) return EPERM;
    if (annex === 'target.xml' && this.addsOrigRax) whole = describeOrigRax(whole);
    const end = number(offset) + Math.min(number(length), PACKET_SIZE / 2);
    return (end < whole.length ? 'm' : 'l') + whole.toString('latin1', number(offset), end);
  }

  private introduce(): string {
    const { args, owned } = this.guest;
    return [owned ? 'owned' : 'shared', ...args.map((arg) => Buffer.from(arg).toString('hex'))].join(';');
  }
}
