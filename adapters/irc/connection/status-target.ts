import { isChannelName } from './line.js';

/**
 * A message to `@#lab` reaches only the operators of `#lab`. It gets a target of its own, so that replies go to the same
 * audience. A target that starts with `@` is a person's, hence the word before it.
 */
export function statusTarget(audience: string, channel: string): string {
  return `status:${audience}${channel}`;
}

/** Takes `status:@#lab` apart. Any other target has no audience, and is given back as the name. */
export function splitStatusTarget(target: string): { audience: string; name: string } {
  const [, audience, name] = /^status:([^\p{L}\p{N}\p{Cc} #,:$]+)([#&+!].*)$/u.exec(target) ?? [];
  return audience && name && isChannelName(name) ? { audience, name } : { audience: '', name: target };
}
