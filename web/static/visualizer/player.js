// Steps through the hops of a search, by itself or by hand.

import { byId, fill } from '../dom.js';
import { HOP_MS } from './limits.js';
import { reducedMotion } from './motion.js';

export class Player {
  #back = byId('back', HTMLButtonElement);
  #play = byId('play', HTMLButtonElement);
  #forward = byId('forward', HTMLButtonElement);
  #onStep;
  #hops = 0;
  #timer = 0;
  step = 0;

  /** @param {(step: number) => void} onStep */
  constructor(onStep) {
    this.#onStep = onStep;
    this.#back.addEventListener('click', () => this.go(this.step - 1));
    this.#forward.addEventListener('click', () => this.go(this.step + 1));
    this.#play.addEventListener('click', () => {
      if (this.#timer) this.#schedule(false);
      else this.go((this.step + 1) % this.#hops, true);
    });
  }

  /** @param {number} hops Zero for no search. */
  load(hops) {
    this.#hops = hops;
    this.go(0, !reducedMotion());
  }

  /** @param {number} step */
  go(step, playing = false) {
    this.step = Math.max(Math.min(step, this.#hops - 1), 0);
    this.#schedule(playing);
    this.#onStep(this.step);
  }

  /** @param {boolean} playing */
  #schedule(playing) {
    const last = this.step >= this.#hops - 1;
    clearTimeout(this.#timer);
    this.#timer = playing && !last ? window.setTimeout(() => this.go(this.step + 1, true), HOP_MS) : 0;

    for (const button of [this.#back, this.#play, this.#forward]) button.disabled = this.#hops === 0;
    // A button that is disabled at the end of the path would drop the keyboard focus.
    this.#back.ariaDisabled = String(this.step === 0);
    this.#forward.ariaDisabled = String(last);
    fill(this.#play, this.#timer ? 'Pause' : last && this.#hops > 0 ? 'Replay' : 'Play');
    fill(byId('position', HTMLElement), this.#hops > 0 && `Hop ${this.step + 1} of ${this.#hops}`);
  }
}
