import { UserError } from '../errors.js';

/** The other side broke the protocol or did not answer. */
export class ProtocolError extends UserError {
  override name = 'ProtocolError';
}

/** The connection is over, so no request will be answered. */
export class ConnectionClosed extends UserError {
  override name = 'ConnectionClosed';
}

/** The stub has turned us away, and has said why in its own words. */
export class Refusal extends ProtocolError {
  override name = 'Refusal';
}
