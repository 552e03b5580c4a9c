import fs, { type Dirent, type FSWatcher, type Stats } from 'node:fs'
import type { Handle } from './handle.js'
import { LocalHandle } from './local-handle.js'

/** All that is asked of the operating system, so that tests can stand in for odd or failing disks. */
export interface FileSystem {
  statSync(path: string): Stats | undefined
  lstatSync(path: string): Stats | undefined
  /** Resolves links, and spells each name as the disk stores it. */
  realpathSync(path: string): string
  /** Only resolves links. It is slower, but works on every disk. */
  resolveLinksSync(path: string): string
  readdirSync(path: string): string[]
  readdir(path: string): Promise<Dirent[]>
  open(path: string): Promise<Handle>
  watch(folder: string, listener: (event: string, name: string | null) => void): FSWatcher
}

/** The key under which the plugin's options may hold another `FileSystem`. */
export const fileSystemKey = Symbol.for('fastify-depot.storage')

const QUIET = { throwIfNoEntry: false } as const
// Without O_NONBLOCK, opening a FIFO that has just replaced a file would wait for a writer.
const READ = fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0)

export const localFileSystem: FileSystem = {
  statSync: (path) => fs.statSync(path, QUIET),
  lstatSync: (path) => fs.lstatSync(path, QUIET),
  realpathSync: (path) => fs.realpathSync.native(path),
  resolveLinksSync: (path) => fs.realpathSync(path),
  readdirSync: (path) => fs.readdirSync(path),
  readdir: (path) => fs.promises.readdir(path, { withFileTypes: true }),
  open: async (path) => new LocalHandle(path, READ),
  watch: (folder, listener) => fs.watch(folder, { persistent: false }, listener),
}

/** For a disk where every call may take a round trip: files are opened off the event loop too. */
export const remoteFileSystem: FileSystem = {
  ...localFileSystem,
  open: (path) => fs.promises.open(path, READ),
}
