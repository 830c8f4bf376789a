import {
  type APIButtonComponent,
  type APIEmbed,
  type APIMessageComponent,
  type APIThumbnailComponent,
  type APIUnfurledMediaItem,
  ComponentType,
} from 'discord.js';
import { type Chunk, type Content, link, MessagePacket, spoiler } from 'natterd';

type ReadMarkdown = (markdown: string) => MessagePacket;

function joined(parts: (Content | undefined)[], separator: string): MessagePacket {
  return MessagePacket.join(
    parts.filter((part): part is Content => part !== undefined && (typeof part === 'string' ? part : part.text) !== ''),
    separator,
  );
}

/** All that a reader sees of an embed: its heading and text in one line, then a line for each field. */
export function embedContent(embed: APIEmbed, read: ReadMarkdown): MessagePacket {
  const { author, title = '', description = '', url, fields = [], image, footer } = embed;
  return joined(
    [
      joined([author?.name && `${author.name}:`, read(title), read(description), url && link(url)], ' '),
      ...fields.map(({ name, value }) => joined([read(name), read(value)], ': ')),
      image?.url.startsWith('http') ? link(image.url) : undefined,
      footer?.text,
    ],
    '\n',
  );
}

function media({ url }: APIUnfurledMediaItem, hidden: boolean | undefined): Chunk {
  return { ...link(url), style: { spoiler: hidden } };
}

function button(component: APIButtonComponent): Content | undefined {
  const label = 'label' in component ? component.label : undefined;
  return 'url' in component ? link(component.url, label) : label && `[${label}]`;
}

/** A line for each text, row of buttons, gallery or file among a message's components. */
export function componentLines(
  components: readonly (APIMessageComponent | APIThumbnailComponent)[],
  read: ReadMarkdown,
): MessagePacket[] {
  return components.flatMap((component): MessagePacket[] => {
    switch (component.type) {
      case ComponentType.TextDisplay:
        return [read(component.content)];
      case ComponentType.Container: {
        const lines = componentLines(component.components, read);
        return component.spoiler ? lines.map((line) => spoiler(line)) : lines;
      }
      case ComponentType.Section:
        return componentLines([...component.components, component.accessory], read);
      case ComponentType.ActionRow:
        return [joined(componentLines(component.components as APIMessageComponent[], read), ' ')];
      case ComponentType.Button:
        return [joined([button(component)], '')];
      case ComponentType.Thumbnail:
        return [new MessagePacket(media(component.media, component.spoiler))];
      case ComponentType.MediaGallery:
        return [MessagePacket.join(component.items.map((item) => media(item.media, item.spoiler)))];
      case ComponentType.File: {
        const { file, name = 'file', size } = component;
        const upload = { name, type: file.content_type ?? undefined, size };
        return [new MessagePacket({ ...media(file, component.spoiler), file: upload })];
      }
      default:
        return 'placeholder' in component && component.placeholder
          ? [new MessagePacket(`[${component.placeholder}]`)]
          : [];
    }
  });
}
