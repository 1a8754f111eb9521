// Shell code that finds Node on the remote machine. It is one line, because it travels as an argument.

/** Where a Node that ohmscope has fetched is unpacked. */
export const FETCHED_NODE_DIRECTORY = `"\${OHMSCOPE_CACHE:-\${XDG_CACHE_HOME:-$HOME/.cache}/ohmscope}/node"`;

/** Neither ssh nor wsl runs an interactive shell, which is where nvm puts Node on the PATH. */
const CANDIDATES = `node "$HOME"/.nvm/versions/node/*/bin/node ${FETCHED_NODE_DIRECTORY}/bin/node`;
const NEW_ENOUGH = 'v20.19.*|v20.[2-9]?.*|v2[1-9].*|v[3-9]?.*';

/** Sets `$node` to the first Node 20.19 or later, or to nothing. */
export const FIND_NODE = `for node in ${CANDIDATES} ""; do case $("$node" --version 2>/dev/null) in ${NEW_ENOUGH}) break ;; esac; done`;

const NO_NODE = 'Node 20.19 or later was not found there, on the PATH or in ~/.nvm. Install it.';

/** The words that run a line of JavaScript. They start in the home directory, since wsl keeps that of Windows. */
export const commandToRun = (script: string): string[] => [
  'sh',
  '-c',
  `cd; ${FIND_NODE}; [ -n "$node" ] || { echo "${NO_NODE}" >&2; exit 2; }; exec "$node" -e "$1"`,
  'sh',
  script,
];
