// What the TCBs of another library say, where its states have no names that are understood.
//
// A thread that was preempted and is picked again was runnable, so its state holds the library's value for that.
import { PREFIXED_STATE_MEMBER, STATE_MEMBER } from '../runtimes/generic/state-names.js';
import type { ThreadEvent } from '../trace/events.js';
import { constantFor, type RunState, type ThreadModel } from '../trace/state.js';
import { Ranks } from './ranks.js';

const SMALL_NUMBER = /^-?\d{1,3}(?: |$)/;
/** A member with such a name from an enum is the state, whatever it is called. */
const RUNNABLE_NAME = /^[\w:]*(?:ready|runn)\w*$/i;
/** Such a name needs no learning. */
const READY_NAME = /^(?!.*(?:not|non|un)_?r(?:eady|unnable))[\w:]*(?:ready|runnable)$/i;
const STACK_MEMBER = /stack|stk|(?:^|_)r?sp$/i;
const ADDRESS = /^0x[\da-f]{4}/;
const HOLDING_MEMBER = /suspend|blocked|sleep|paused|waiting$/i;
const IS_SET = /^(?:true|[1-9]\d*)(?: |$)/;
const NEW_STATE = /(?:^|[^a-z])(?:new|neu$|n(?:o|ue)v[oa]$|nouveau|cria|crea|used$|init|alloc)/i;
/** Another thread may have blocked and woken it meanwhile, so one value has to stand out. */
const CONVINCING = { count: 6, share: 0.9 };

function stateMemberAmong(fields: [name: string, value: string][]): string | undefined {
  const found =
    fields.find(([, value]) => RUNNABLE_NAME.test(value)) ??
    fields.find(([name]) => STATE_MEMBER.test(name)) ??
    fields.find(([name, value]) => PREFIXED_STATE_MEMBER.test(name) && SMALL_NUMBER.test(value));
  return found?.[0];
}

export class TcbReadings {
  /** The value of the state that means runnable, once that is known. */
  readyValue: string | undefined;
  readonly ranks = new Ranks();
  private readonly states = new WeakMap<ThreadModel, string>();
  /** Those that were new until this moment. */
  private readonly wasNewUntil = new WeakMap<ThreadModel, number>();
  private hasStartedNewThread = false;
  private readonly holdingMembers = new WeakMap<ThreadModel, Set<string>>();
  private readonly stacks = new WeakMap<ThreadModel, Map<string, number>>();
  private readonly counts = new Map<string, number>();
  private resumptions = 0;
  private stateMember: string | undefined;

  constructor(private readonly run: Pick<RunState, 'runtime'>) {}

  stateOf(thread: ThreadModel): string | undefined {
    return this.states.get(thread);
  }

  isReady(thread: ThreadModel): boolean {
    return this.readyValue !== undefined && this.states.get(thread) === this.readyValue;
  }

  /** Where its TCB points at a stack. */
  stackAddresses(thread: ThreadModel): number[] {
    return [...(this.stacks.get(thread)?.values() ?? [])];
  }

  /** Whether a flag or a counter beside its state may keep it from running. */
  mayBeHeld(thread: ThreadModel): boolean {
    return Boolean(this.holdingMembers.get(thread)?.size);
  }

  /** In some libraries a new thread is runnable, and in others it waits for a call that starts it. */
  mayAwaitStart(thread: ThreadModel): boolean {
    return !this.hasStartedNewThread && this.isNew(thread);
  }

  /** Call as a thread gets the CPU for the first time. */
  noteStart(thread: ThreadModel, t: number): void {
    this.hasStartedNewThread ||= this.isNew(thread) || this.wasNewUntil.get(thread) === t;
  }

  private isNew(thread: ThreadModel): boolean {
    return NEW_STATE.test(this.states.get(thread) ?? '');
  }

  read(thread: ThreadModel, { t, fields = {} }: ThreadEvent): void {
    if (thread.slices === 0 && this.isNew(thread)) this.wasNewUntil.set(thread, t);
    // The first report of a TCB has all of its members.
    if (this.stateMember === undefined) this.stateMember = stateMemberAmong(Object.entries(fields));
    for (const [name, value] of Object.entries(fields)) {
      if (HOLDING_MEMBER.test(name)) this.noteHold(thread, name, IS_SET.test(value));
      this.ranks.read(thread, name, value);
      if (name === this.stateMember) this.noteState(thread, constantFor(this.run, name, value) ?? value);
      else if (STACK_MEMBER.test(name) && ADDRESS.test(value)) this.noteStack(thread, name, value);
    }
  }

  private noteState(thread: ThreadModel, value: string): void {
    this.states.set(thread, value);
    if (this.readyValue === undefined && READY_NAME.test(value)) this.readyValue = value;
  }

  private noteStack(thread: ThreadModel, member: string, value: string): void {
    const addresses = this.stacks.get(thread) ?? new Map<string, number>();
    this.stacks.set(thread, addresses.set(member, Number.parseInt(value, 16)));
  }

  private noteHold(thread: ThreadModel, member: string, isSet: boolean): void {
    const members = this.holdingMembers.get(thread) ?? new Set();
    if (isSet) this.holdingMembers.set(thread, members.add(member));
    else members.delete(member);
  }

  /** Call as a thread that was preempted gets the CPU back. */
  noteResumption(thread: ThreadModel): void {
    const value = this.states.get(thread);
    if (value === undefined || this.readyValue !== undefined) return;
    const count = (this.counts.get(value) ?? 0) + 1;
    this.counts.set(value, count);
    this.resumptions++;
    if (count >= CONVINCING.count && count >= CONVINCING.share * this.resumptions) this.readyValue = value;
  }
}
