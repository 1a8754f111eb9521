// Bundles src/ into dist/. Unbundled, importing Ink alone takes up to a second.
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { STAMP, sourceStamp } from './setup/bundle.mjs';
import { noticesFor } from './setup/notices.mjs';
import { root } from './setup/packages.mjs';

/** @returns {Promise<void>} */
export async function build() {
  const esbuild = await import('esbuild');
  const stamp = sourceStamp();
  const { metafile } = await esbuild.build({
    absWorkingDir: root,
    entryPoints: {
      cli: 'src/cli/main.ts',
      'probe-worker': 'src/session/worker.ts',
      agent: 'src/remote/agent.ts',
      start: 'src/cli/start.ts',
      index: 'src/index.ts',
      vitest: 'src/vitest/index.ts',
    },
    outdir: 'dist',
    bundle: true,
    splitting: true,
    // Node parses less at each start. Names and short lines stay, so that a stack trace can be read.
    minifyWhitespace: true,
    lineLimit: 120,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    // These find files beside themselves, or belong to the user's own test run.
    external: ['blessed', 'blessed-contrib', 'iced-x86', 'vitest'],
    // Ink's layout engine would load Node's whole HTTP client to `fetch` WebAssembly that it has inline.
    define: { 'process.env.NODE_ENV': '"production"', 'process.env.DEV': '"false"', fetch: 'undefined' },
    plugins: [
      {
        name: 'no-react-devtools',
        setup(plugin) {
          plugin.onLoad({ filter: /ink[\\/]build[\\/]devtools\.js$/ }, () => ({ contents: '' }));
        },
      },
    ],
    banner: {
      js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
    },
    logLevel: 'warning',
    metafile: true,
  });
  // Chunks are named by their contents, so every edit leaves some behind.
  for (const name of readdirSync(join(root, 'dist'))) {
    if (name.endsWith('.js') && !metafile.outputs[`dist/${name}`]) rmSync(join(root, 'dist', name), { force: true });
  }
  writeFileSync(join(root, 'dist', 'THIRD-PARTY-NOTICES.txt'), noticesFor(Object.keys(metafile.inputs)));
  // What `--via` has to send along. A set also visits what is added to it on the way.
  const agent = new Set(['dist/agent.js']);
  for (const name of agent) {
    for (const { path, external } of metafile.outputs[name]?.imports ?? []) if (!external) agent.add(path);
  }
  writeFileSync(join(root, 'dist', 'agent.json'), JSON.stringify([...agent]));
  writeFileSync(STAMP, stamp);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await build();
