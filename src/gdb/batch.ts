// A resume with the reads for the stop that follows it, encoded once and sent again and again.
import { layOutBurst } from './burst.js';
import type { Connection, Request } from './connection.js';
import { encodePacket } from './framing.js';
import { parseStopReply, type Stop } from './stop-reply.js';

export interface BatchReplies {
  stop: Stop;
  /** None if the guest has ended. */
  replies: string[];
}

export class Batch {
  private readonly packets: Pick<Request, 'payload' | 'wire' | 'resumes'>[];
  private readonly burst: Buffer;

  constructor(
    private readonly connection: Connection,
    resume: string,
    reads: string[],
  ) {
    this.packets = [resume, ...reads].map((payload, index) => ({
      payload,
      wire: encodePacket(payload),
      resumes: index === 0,
    }));
    this.burst = Buffer.from(layOutBurst(this.packets), 'latin1');
  }

  /** The stub answers in order, so the reads wait for the stop. One promise stands for all of the replies. */
  send(onStop: () => void): Promise<BatchReplies> {
    const { connection, packets } = this;
    connection.writeAhead(this.burst);
    return new Promise((resolve, reject) => {
      const replies: string[] = [];
      let stop: Stop;
      const takeStop = (reply: string) => {
        onStop();
        stop = parseStopReply(reply);
        if (stop.kind !== 'signal') resolve({ stop, replies });
      };
      const take = (reply: string) => {
        if (replies.push(reply) === packets.length - 1) resolve({ stop, replies });
      };
      connection.sendNow(
        packets.map(({ payload, wire, resumes }) => ({
          payload,
          wire,
          resumes,
          resolve: resumes ? takeStop : take,
          reject,
        })),
      );
    });
  }

  /** If the reply to the resume in flight begins with `start`, this batch leaves at once. `send` must then call `this.send`. */
  follow(start: string, send: () => void): void {
    this.connection.anticipate({ start, burst: this.burst, send });
  }
}
