// Records the snapshots in test/fixtures/snapshots from real runs. Run it when the shape of a snapshot changes.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { packagePath } from '../src/paths.js';
import { SwitchDetector } from '../src/probe/events/switch-detector.js';
import { follow } from '../src/session/follow.js';
import { openRun } from '../src/session/open-run.js';
import { resolveProgram } from '../src/session/program.js';
import { AddressSpace } from '../src/target/address-space.js';
import { decode, encode, eventsOf, type Recording, saveRecording } from '../test/probe/snapshots.js';

const STUDENT = ['student.c', 'call_ohmthread_exit.s'];
/** `build` is gcc's arguments. Without it, the name is that of an example. */
const RUNS: Record<string, { build?: string[]; args?: string[]; exact?: boolean }> = {
  student: { build: STUDENT, args: ['30'] },
  'student-exact': { build: STUDENT, args: ['30'], exact: true },
  'scheduler-context': { build: ['foreign/ring.c', '-DSCHEDULER'], exact: true },
  'set-on-arrival': { build: ['foreign/inline.c', '-DON_ARRIVAL'] },
  'philosophers-deadlock': {},
};

const directory = mkdtempSync(join(tmpdir(), 'ohmscope-snapshots-'));
let stops: Recording['stops'] = [];
let space: AddressSpace | undefined;

const { add } = SwitchDetector.prototype;
SwitchDetector.prototype.add = function (snapshot, view) {
  stops.push(decode(encode([snapshot, view])));
  add.call(this, snapshot, view);
};
const { open } = AddressSpace;
AddressSpace.open = async (...args) => {
  space = await open(...args);
  return space;
};

try {
  for (const [name, { build, args, exact }] of Object.entries(RUNS)) {
    const program = build ? join(directory, name) : await resolveProgram([name]);
    if (build) await execa('gcc', ['-g', ...build, '-o', program], { cwd: packagePath('test', 'guests') });
    stops = [];
    const recording: Recording = { stops, guessesReasons: false, lookups: {}, stdout: '' };
    await follow(await openRun({ kind: 'launch', program, args, stdin: 'silent' }, { exact }), (events) => {
      for (const event of events) {
        if (event.type === 'runtime') recording.guessesReasons = event.kind === 'other';
        if (event.type === 'output' && event.stream === 'stdout') recording.stdout += event.text;
      }
    });
    // The detector runs once more here, and those stops are not wanted again.
    stops = [];
    eventsOf(recording, space);
    saveRecording(name, recording);
    console.log(`recorded ${name}: ${recording.stops.length} stops`);
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
