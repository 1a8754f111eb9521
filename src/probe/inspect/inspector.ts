// Answers questions about threads: at the next stop, or after the end from what was kept.
import { describeValue, type Variable } from '../../elf/index.js';
import { UserError } from '../../errors.js';
import { cpuOfStub } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';
import { RED_ZONE_BYTES } from '../../trace/abi.js';
import type { ThreadId } from '../../trace/events.js';
import type { VariableValue } from '../../trace/excerpts.js';
import {
  type Available,
  type Completion,
  type FrameChoice,
  type Inspection,
  type InspectionRequest,
  uninspectable,
} from '../../trace/live.js';
import type { Controls } from '../controls.js';
import type { SwitchDetector } from '../events/switch-detector.js';
import type { ThreadTable } from '../events/thread-table.js';
import type { Sampler } from '../sampler.js';
import { FrameScope } from './expressions.js';
import { isOwn, sourceFramesOf, variablesOf } from './frames.js';
import { PageCache } from './page-cache.js';
import { imageOf, inspectThread, type ThreadImage } from './thread.js';

/** How much is read for after the end. */
const KEPT = { threads: 32, framesEach: 8, stackBytesEach: 64 << 10, globals: 200 };
const GONE = 'the program has ended, and its memory is gone';

interface Needs {
  target: Target;
  sampler: Sampler;
  detector: SwitchDetector;
  threads: ThreadTable;
  controls: Controls;
}

export class Inspector {
  private tasks: (() => Promise<void>)[] = [];
  private memory = new PageCache();
  private kept = { memory: new PageCache(), images: new Map<ThreadId | undefined, ThreadImage | string>() };
  private ended = false;

  constructor(private readonly parts: Needs) {}

  get isWanted(): boolean {
    return this.tasks.length > 0;
  }

  get hasEnded(): boolean {
    return this.ended;
  }

  /** Runs a task while the guest stands still, or after its end. What the user can mend comes back as the reason. */
  whenStopped<T>(task: () => Promise<T> | T): Promise<Available<T>> {
    return new Promise((answer, fail) => {
      const run = async () => {
        try {
          answer({ value: await task() });
        } catch (error) {
          if (!(error instanceof UserError)) throw error;
          answer({ unavailable: error.message });
        }
      };
      if (this.ended) run().catch(fail);
      else this.tasks.push(run);
      this.parts.controls.nudge();
    });
  }

  async inspect(thread: ThreadId, request: InspectionRequest = {}): Promise<Inspection> {
    const result = await this.whenStopped(async () => {
      const image = await this.imageOf(thread);
      if (typeof image === 'string') return uninspectable(thread, image);
      return inspectThread(this.parts.target.space, thread, image, request);
    });
    return 'value' in result ? result.value : uninspectable(thread, result.unavailable);
  }

  print(expression: string, choice: FrameChoice, hex?: boolean): Promise<Available<VariableValue>> {
    return this.whenStopped(async () => (await this.scopeOf(choice)).print(expression, hex));
  }

  complete(text: string, choice: FrameChoice): Promise<Available<Completion>> {
    return this.whenStopped(async () => (await this.scopeOf(choice)).complete(text));
  }

  /** The guest must stand still. */
  async serve(): Promise<void> {
    await this.parts.sampler.drained();
    this.memory = new PageCache(this.parts.target.memory.read);
    // A task that the loss of the guest breaks off stays in the queue, and is answered at the end.
    for (let [next] = this.tasks; next; [next] = this.tasks) {
      await next();
      this.tasks.shift();
    }
  }

  /** Call at a stop that may be the last, since the guest's memory goes with it. */
  async keep(): Promise<void> {
    const { target, detector, threads } = this.parts;
    this.memory = new PageCache(target.memory.read);
    const kept: typeof this.kept = { memory: this.memory, images: new Map() };
    for (const thread of [...new Set([undefined, detector.current, ...threads.ids()])].slice(0, KEPT.threads)) {
      const image = await this.imageOf(thread);
      kept.images.set(thread, image);
      if (typeof image !== 'string') await this.readAhead(image);
    }
    await this.readGlobalsAhead([...kept.images.keys()]);
    kept.memory.freeze();
    this.kept = kept;
  }

  end(): void {
    this.ended = true;
    this.memory = this.kept.memory;
    for (const task of this.tasks.splice(0)) task().catch(() => {});
  }

  /** Has the stack, and what its variables point at, read into the cache. */
  private async readAhead(image: ThreadImage): Promise<void> {
    const { space } = this.parts.target;
    const used = (image.frames.at(-1)?.sp ?? 0) - image.rsp;
    const bytes = Math.min(Math.max(used, 0), KEPT.stackBytesEach) + 4 * RED_ZONE_BYTES;
    if (image.rsp > RED_ZONE_BYTES) await image.read(image.rsp - RED_ZONE_BYTES, bytes);
    for (const frame of sourceFramesOf(space, image.frames).filter(isOwn).slice(0, KEPT.framesEach)) {
      await variablesOf(space, image, frame, (path) => path.length === 1);
    }
  }

  private async readGlobalsAhead(threads: (ThreadId | undefined)[]): Promise<void> {
    const { space } = this.parts.target;
    const { elf, bias } = space.program;
    const options = { read: this.memory.read, isOpen: (path: string[]) => path.length === 1 };
    const isOwnVariable = ({ file }: Variable) => file !== undefined && space.isUserFile(file);
    const readOwn = async (base: number, variables: readonly Variable[] = []) => {
      for (const { type, address } of variables.filter(isOwnVariable).slice(0, KEPT.globals)) {
        await describeValue('', { type, address: base + address }, options);
      }
    };
    try {
      await readOwn(bias, elf.debug?.variables);
      for (const thread of elf.debug?.threadLocals.some(isOwnVariable) ? threads : []) {
        const block = await space.threadLocals.blockAt(space.program, this.threadPointerOf(thread), options.read);
        if (block !== undefined) await readOwn(block, elf.debug?.threadLocals);
      }
    } catch (error) {
      // Debug information that cannot be used is reported when a variable is asked for.
      if (!(error instanceof UserError)) throw error;
    }
  }

  /** Globals can be read whatever has become of the thread. */
  private async scopeOf({ thread, frame }: FrameChoice): Promise<FrameScope> {
    const image = await this.imageOf(thread);
    const stack = typeof image === 'string' ? { frames: [], read: this.memory.read } : image;
    return FrameScope.of(this.parts.target.space, { ...stack, threadPointer: this.threadPointerOf(thread) }, frame);
  }

  /** Where the runtime gives each thread its own, the TCB has it. An exited thread's may be another's by now. */
  private threadPointerOf(thread: ThreadId | undefined): number | undefined {
    const { target, sampler, threads, detector } = this.parts;
    const known = threads.get(thread);
    const member = sampler.adapter?.threadPointerMember;
    const inTcb = Number(member && known?.fields?.[member]);
    if (thread === undefined || thread === detector.current) return inTcb || target.registers.address('fs_base');
    if (!known || known.state === 'exited') return undefined;
    return member ? inTcb : (sampler.lastRegisters.get(thread) ?? target.registers).address('fs_base');
  }

  /** Without a thread, it is whatever the CPU runs. A string says why there is no image. */
  private async imageOf(thread: ThreadId | undefined): Promise<ThreadImage | string> {
    if (this.ended) return this.kept.images.get(thread) ?? GONE;
    const { target, sampler, detector, threads } = this.parts;
    if (thread === undefined) return imageOf(target, this.memory, cpuOfStub(target.registers), target.registers);
    const known = threads.get(thread);
    if (!known || (known.state === 'exited' && thread !== detector.current))
      return 'it has exited, and its stack is gone';
    if (!known.cpu) return 'it has not been seen running yet';
    const { stack, movedAt = 0 } = known;
    const successor = [...threads.ids()].find((id) => {
      const other = threads.get(id);
      return stack && other?.stack?.high === stack.high && (other.movedAt ?? 0) > movedAt;
    });
    // Some libraries copy each thread's stack out and in, and some schedulers share one by mistake.
    if (successor !== undefined && thread !== detector.current) return `thread ${successor} has run on its stack since`;
    return imageOf(target, this.memory, known.cpu, sampler.lastRegisters.get(thread));
  }
}
