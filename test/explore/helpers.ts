import { packagePath } from '../../src/paths.js';

export const guest = (name: string) => packagePath('test', 'explore', 'guests', name);

export const storyOf = (result) => result.failure?.story.map(({ text }) => text) ?? [];
