package Trials "Models with known answers"
  model Stiff "Time constants of 1 s and 1 ns, driven by a cosine"
    Real slow(start = 0, fixed = true);
    Real fast(start = 0, fixed = true);
  equation
    der(slow) = cos(377*time) - slow;
    der(fast) = 1e9*(slow - fast);
  end Stiff;

  model Ball
    Real h(start = 1, fixed = true);
    Real v(start = 0, fixed = true);
  equation
    der(h) = v;
    der(v) = -2;
    when h < 0 then
      reinit(v, -0.5*pre(v));
    end when;
  end Ball;

  model Counter "Counts ticks, and the times that its input rises over 1"
    input Real u(start = 0);
    output Integer ticks(start = 0, fixed = true);
    output Integer rises(start = 0, fixed = true);
  equation
    when sample(0.1, 0.1) then
      ticks = pre(ticks) + 1;
    end when;
    when u > 1 then
      rises = pre(rises) + 1;
    end when;
  end Counter;

  model Saturation "A kink that makes no event"
    Real x(start = 0, fixed = true);
  equation
    der(x) = 1 - 1e4*noEvent(max(x - 1, 0));
  end Saturation;

  model Chatter
    Real x(start = 1, fixed = true);
  equation
    der(x) = if x > 0 then -1 else 1;
  end Chatter;

  model Latch "A dependent parameter, a discrete memory, and an output that no derivative needs"
    parameter Real R = 1;
    parameter Real L = 1;
    parameter Real tau = L/R;
    input Real u(start = 1);
    input Boolean on(start = true);
    output Real i(start = 0, fixed = true);
    output Real power = u*i;
    output Real t_half(start = -1, fixed = true);
  equation
    der(i) = (if on then u else 0)/L - i/tau;
    when i > 0.5 then
      t_half = time;
    end when;
  end Latch;

  model Proportional "A controller with no memory"
    parameter Real gain = 0.01;
    input Real current;
    input Real v_dc;
    output Real y = (100*cos(377*time))/max(v_dc, 1) - gain*current;
  end Proportional;
end Trials;
