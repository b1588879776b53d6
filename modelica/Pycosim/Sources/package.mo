within Pycosim;
package Sources "Ideal sources, and the DC side of an inverter"
end Sources;
