// Draws a directory answer that has no path: its shard, the name's place in it, and the replicas.

import { svg } from '../dom.js';
import { parseID } from '../id.js';
import { shardName } from '../shards.js';
import { drawColumn } from './draw-graph.js';
import { drawRows } from './draw-search.js';

/**
 * @param {import('./checker.js').RecordAnswer} answer
 * @param {import('./checker.js').Shard} shard
 * @returns {import('./picture.js').Scene}
 */
export function shardScene({ target, replicas, signers }, shard) {
  const ends = ['0', '1'].map((bit) => parseID(String(BigInt(`0b${shard.prefix.padEnd(64, bit)}`))));
  return {
    nodes: replicas,
    framing(camera) {
      const columns = [target, ...replicas].map((id) => camera.layout.x(id));
      return camera.framing(Math.min(...columns), Math.max(...columns), 0);
    },
    draw(camera) {
      const [left, right] = ends.map((id) => camera.at(id));
      const x = camera.at(target);
      const behind = [
        svg('rect', { class: 'span', x: left, y: camera.top, width: right - left, height: camera.bottom - camera.top }),
        ...replicas.map((id) => drawColumn(camera, id, signers.includes(id) ? 'lit' : 'lit silent')),
        svg('path', { class: 'target', d: `M${x} ${camera.top}V${camera.bottom}` }),
      ];
      const signed = signers.filter((id) => camera.layout.member(id)).map((id) => ({ x: camera.at(id), text: `✓ ${camera.layout.short(id)}`, style: 'hop' }));
      return { behind, above: [], tags: drawRows(camera, [{ x, text: `name, in shard ${shardName(shard)}`, style: '' }], signed) };
    },
  };
}
