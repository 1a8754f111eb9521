import { build } from '../../scripts/build.mjs';

export default function setup() {
  // No test leaves this machine, and Node would parse these certificates at each of about a thousand starts.
  delete process.env.NODE_EXTRA_CA_CERTS;
  return build();
}
