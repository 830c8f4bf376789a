import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { systemPath } from '../../support/system.js';

/** Writes a self-signed certificate for 127.0.0.1, and gives the paths of its two files. */
export function writeCertificate(dir: string) {
  const files = { cert: join(dir, 'cert.pem'), key: join(dir, 'key.pem') };
  const options = '-x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=chat';
  const args = ['req', ...options.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync(systemPath('openssl'), [...args, '-out', files.cert, '-keyout', files.key], { stdio: 'ignore' });
  return files;
}
