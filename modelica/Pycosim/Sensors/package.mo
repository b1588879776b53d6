within Pycosim;
package Sensors "Ideal sensors"
end Sensors;
