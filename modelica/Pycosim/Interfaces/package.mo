within Pycosim;
package Interfaces "Connectors and partial models"
end Interfaces;
