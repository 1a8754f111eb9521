// One client's stay. It may send requests without waiting; those behind a resume are answered at the next stop.
import { once } from 'node:events';
import { constants } from 'node:os';
import { Answers } from './answers.js';
import { ConsoleForwarder } from './console.js';
import type { Peer } from './peer.js';
import type { ServedGuest } from './served-guest.js';

const MAX_QUEUED_BYTES = 16 << 20;
const MAX_READS_AT_ONCE = 64;

const onlyReads = (request = '') => request === 'g' || request.startsWith('m');
const isSignal = (name = ''): name is NodeJS.Signals => Object.hasOwn(constants.signals, name);
const resumes = (request: string) => /^(?:vCont;)?[csCS]/.test(request);

export class Session {
  private readonly queue: string[] = [];
  private queuedBytes = 0;
  private wake = () => {};
  private readonly departure = new AbortController();

  constructor(
    private readonly peer: Peer,
    private readonly guest: ServedGuest,
    private readonly greeting: string,
  ) {
    peer.onPacket = (request) => this.enqueue(request);
    peer.onClose = () => {
      this.departure.abort();
      this.wake();
    };
    this.enqueue(greeting);
  }

  /** Starts with the guest stopped. Ends when the client has left, with at most a resume still under way. */
  async run(): Promise<void> {
    const isOhmscope = this.greeting.includes('ohmscope+');
    const console = new ConsoleForwarder(this.guest.output, this.peer, isOhmscope);
    const answers = new Answers(this.guest, console, isOhmscope);
    this.peer.onInterrupt = () => this.guest.control.interrupt();
    try {
      while (this.peer.isOpen) {
        if (this.queue.length === 0) await this.woken();
        else await this.answerNext(answers);
        // A client that does not read its replies is not to fill our memory with them.
        if (this.peer.isOpen && this.peer.stream.writableNeedDrain) {
          await once(this.peer.stream, 'drain', this.departure).catch(() => {});
        }
      }
    } finally {
      console.close();
      this.peer.close();
    }
  }

  private woken(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  private enqueue(request: string): void {
    // Meant for a running guest, so it cannot wait for its turn. Its reply does.
    const signal = /^QOhmscopeRaise:(\w+)$/.exec(request)?.[1];
    if (isSignal(signal)) this.guest.signal(signal);
    this.queue.push(request);
    this.queuedBytes += request.length + 16;
    if (this.queuedBytes > MAX_QUEUED_BYTES) this.peer.close();
    this.wake();
  }

  private take(count: number): string[] {
    const requests = this.queue.splice(0, count);
    for (const request of requests) this.queuedBytes -= request.length + 16;
    return requests;
  }

  private async answerNext(answers: Answers): Promise<void> {
    let reads = 0;
    while (reads < MAX_READS_AT_ONCE && onlyReads(this.queue[reads])) reads++;
    if (reads > 0) {
      // Together they reach QEMU in one write.
      for (const reply of await Promise.all(this.take(reads).map((read) => answers.answer(read))))
        this.peer.send(reply);
      return;
    }
    const [request = ''] = this.take(1);
    if (resumes(request)) return this.awaitStop(answers.answer(request));
    if (request === 'QStartNoAckMode') {
      this.peer.send('OK');
      this.peer.acknowledges = false;
    } else if (/^(?:D|k$|vKill)/.test(request)) {
      if (request !== 'k') this.peer.send('OK');
      if (!request.startsWith('D')) this.guest.control.kill();
      this.peer.close();
    } else this.peer.send(await answers.answer(request));
  }

  /** The guest may run for ever, and its client may leave meanwhile. */
  private async awaitStop(stopping: Promise<string>): Promise<void> {
    let settled = false;
    const answered = stopping.then(
      (reply) => {
        this.peer.send(reply);
        if (/^[WX]/.test(reply)) this.peer.close();
      },
      () => this.peer.close(),
    );
    answered.then(() => {
      settled = true;
      this.wake();
    });
    while (!settled && this.peer.isOpen) await this.woken();
  }
}
