import { createRequire } from 'node:module';
import type Iced from 'iced-x86';

/** WebAssembly that takes a moment to load, so only those who decode instructions pay for it. */
export const disassembler = (): typeof Iced => createRequire(import.meta.url)('iced-x86');
