within Pycosim;
package SinglePhase "Components with one phase"
end SinglePhase;
