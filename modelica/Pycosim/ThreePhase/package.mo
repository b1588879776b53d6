within Pycosim;
package ThreePhase "Components with three phases"
  constant Real alpha[3] = {1, -0.5, -0.5} "Each phase's part of the alpha axis";
  constant Real beta[3] = {0, 0.8660254037844386, -0.8660254037844386}
    "Each phase's part of the beta axis";
end ThreePhase;
