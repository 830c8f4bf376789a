import { button, byId, el, icon, sentence } from './dom.js';
import type { UploadFrame, WelcomeFrame } from './frames.js';
import { toast } from './overlays.js';
import type { Requests } from './requests.js';
import { formatSize } from './rich-content.js';
import { randomId } from './storage.js';

interface Attachment {
  readonly file: File;
  readonly nonce: string;
  readonly progress: HTMLProgressElement;
}

/** The message that files go with. */
export type Caption = Pick<UploadFrame, 'channel' | 'text' | 'replyTo'>;

const MOST_FILES = 10;

function base64(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).replace(/^[^,]*,?/, ''));
    reader.onerror = () => reject(new Error('it cannot be read'));
    reader.readAsDataURL(blob);
  });
}

/** The files that wait in the composer. Each stays there until the server has posted it. */
export class Attachments {
  #files: Attachment[] = [];
  #sending = false;
  #limits = { uploadBytes: 0, frameBytes: 0 };

  constructor(
    private readonly requests: Requests,
    private readonly changed: () => void,
  ) {
    const chooser = byId<HTMLInputElement>('files');
    byId('attach').addEventListener('click', () => chooser.click());
    chooser.addEventListener('change', () => {
      this.#add(chooser.files);
      chooser.value = '';
    });
    byId('input').addEventListener('paste', (event) => {
      // An office program copies a picture of the text along with it.
      if (!event.clipboardData?.types.includes('text/plain')) this.#add(event.clipboardData?.files);
    });
    byId('main').addEventListener('dragover', (event) => {
      if (event.dataTransfer?.types.includes('Files')) event.preventDefault();
    });
    byId('main').addEventListener('drop', (event) => {
      if (event.dataTransfer?.files.length) event.preventDefault();
      this.#add(event.dataTransfer?.files);
    });
  }

  get any(): boolean {
    return this.#files.length > 0;
  }

  setLimits({ uploadBytes, frameBytes }: WelcomeFrame): void {
    this.#limits = { uploadBytes, frameBytes };
    const attach = byId('attach');
    attach.hidden = !uploadBytes;
    attach.title = `Attach a file of up to ${formatSize(uploadBytes)}`;
    attach.ariaLabel = attach.title;
  }

  clear(): void {
    this.#set([]);
  }

  /** Posts the files in turn. The text goes with the first, after which `captioned` is called. */
  async send(caption: Caption, captioned: () => void): Promise<void> {
    if (this.#sending) return;
    this.#sending = true;
    let fields: Caption = caption;
    for (const each of this.#files) {
      try {
        if (!(await this.#upload(each, fields))) continue;
      } catch (error) {
        each.progress.hidden = true;
        toast(`${each.file.name} was not sent. ${sentence((error as Error).message)}`);
        break;
      }
      this.#remove(each);
      if (fields === caption) captioned();
      fields = { channel: caption.channel };
    }
    this.#sending = false;
  }

  /** Gives `false` if the file was taken out in the meantime. */
  async #upload(attachment: Attachment, caption: Caption): Promise<boolean> {
    const { file, nonce, progress } = attachment;
    const about = {
      type: 'upload',
      ...caption,
      markdown: true,
      name: file.name,
      mediaType: file.type,
      size: file.size,
      nonce,
    } as const;
    const room = this.#limits.frameBytes - new Blob([JSON.stringify(about)]).size - 100;
    const step = Math.floor(room / 4) * 3;
    if (step <= 0) throw new Error('the text that goes with it is too long');
    progress.hidden = false;
    for (let offset = 0; this.#files.includes(attachment); ) {
      progress.value = offset / (file.size || 1);
      const answer = await this.requests.send({
        ...about,
        offset,
        data: await base64(file.slice(offset, offset + step)),
      });
      if (answer.type === 'ack') {
        offset += step;
        if (offset >= file.size) return true;
      } else if (answer.code === 'rate-limited') await new Promise((resume) => setTimeout(resume, answer.retryAfter));
      else throw new Error(answer.detail);
    }
    return false;
  }

  #add(files: FileList | null | undefined): void {
    const { uploadBytes } = this.#limits;
    for (const file of files ?? []) {
      if (!uploadBytes) toast('This chat takes no files.');
      else if (file.size > uploadBytes) toast(`${file.name} is too large. The limit is ${formatSize(uploadBytes)}.`);
      else if (this.#files.length >= MOST_FILES) toast(`Send at most ${MOST_FILES} files at a time.`);
      else {
        const progress = el('progress', { hidden: '', 'aria-label': `Sending ${file.name}` });
        this.#set([...this.#files, { file, nonce: randomId(), progress }]);
        byId('input').focus();
      }
    }
  }

  #remove(attachment: Attachment): void {
    this.#set(this.#files.filter((each) => each !== attachment));
  }

  #set(files: Attachment[]): void {
    this.#files = files;
    const rows = files.map((each) => {
      const { name, size } = each.file;
      const remove = button({ class: 'tool', 'aria-label': `Remove ${name}` }, () => this.#remove(each), icon('close'));
      return el('li', {}, icon('file'), el('bdi', {}, name), el('small', {}, formatSize(size)), each.progress, remove);
    });
    byId('attachments').replaceChildren(...rows);
    this.changed();
  }
}
